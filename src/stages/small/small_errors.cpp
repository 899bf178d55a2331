// SmallStepper's estimates of a solved step's errors.
#include "linalg/block_ops.hpp"
#include "stages/estimates.hpp"
#include "stages/small/small_stepper.hpp"

namespace hbvm {
namespace {

// P_j(1)
const std::array<double, max_s> values_at_end = [] {
  std::array<double, max_s> values{};
  for (int j = 0; j < max_s; ++j) values[j] = std::sqrt(2.0 * j + 1);
  return values;
}();

// An estimate below this is blurred by rounding. It is kept between a millionth and a thousandth
// of the tolerance, so that whatever stands in for it cannot reject a step.
double faint_error(double tolerance) {
  return std::clamp(round_off, 1e-6 * tolerance, 1e-3 * tolerance);
}

}  // namespace

void SmallStepper::aim_at(const Tolerance& tolerance, double /*t*/) {
  norm_.aim_at(tolerance, size_, false);
  const bool natural = model_.natural_sizes(y(), ends_[1]);
  for (int i = 0; i < size_; ++i) norm_.include(i, natural ? ends_[1][i] : std::abs(y()[i]));
}

void SmallStepper::enter_motion() {
  for (int i = 0; i < size_; ++i) ends_[0][i] = y()[i] + row(z_, i)[0];
  const bool natural = norm_.tolerance().absolute.empty() && model_.natural_sizes(y(), ends_[1]) &&
                       model_.natural_sizes(ends_[0], ends_[2]);
  const std::span<const double> inverse_masses = model_.inverse_masses();
  norm_.begin(t_, h_);
  for (int i = 0; i < size_; ++i) {
    const double* z = row(z_, i);
    double pace = 0;
    for (int j = 0; j < s_; ++j) pace += values_at_end[j] * z[j];
    const double swing = ErrorNorm::swing_of(z[1]);
    double rounding = ErrorNorm::rounding_of(y()[i], z[0], swing);
    // An error in a momentum is lost if it moves its position by less than that is rounded.
    if (const Index q = i - std::ssize(inverse_masses);
        !inverse_masses.empty() && q >= 0 && inverse_masses[q] != 0)
      rounding += round_off * std::abs(y()[q] / (h_ * inverse_masses[q]));
    if (model_.constraints() != nullptr) rounding += 4 * round_off * stages_.cancelled_terms()[i];
    norm_.enter(i, {natural ? ends_[1][i] : y()[i], ends_[natural ? 2 : 0][i], swing,
                    std::abs(pace), rounding});
  }
}

// HBVM(k,s+1) from the solved step, iterated only until its first coefficient has settled.
void SmallStepper::change_to_next_order() {
  constexpr int most_sweeps = 50;
  constexpr double settled = 0.2;  // the controller feels only a high root of the error
  const int s = s_ < max_s ? s_ + 1 : s_ - 1;
  const double negligible = negligible_change * norm_.tolerance().relative;
  // Constraints cost far less with k = s. Their formulas are known, so no jump has to be looked
  // for.
  if (model_.constraints() != nullptr && k_ == s_) {
    stages_.pose(s, s, t_, h_);
  } else {
    stages_.pose(estimate_nodes(k_, s_), s, t_, h_, Nodes::to_edges);
  }
  std::ranges::copy(all_of(z_), trial_.data());
  for (int i = 0; i < size_ && s < s_; ++i) row(trial_, i)[s] = 0;
  double error = 0;
  for (int count = 0; count < most_sweeps; ++count) {
    const double update = improve(trial_.data(), uses_newton(), s, false);
    if (!std::isfinite(update)) {
      std::ranges::fill(errors_, NAN);
      return;
    }
    // The new coefficient changes one further coefficient in each half sweep, from the last down.
    // So the first, which gives the error, says nothing until that change has arrived.
    const int halves = model_.split() > 0 && model_.constraints() == nullptr ? 2 : 1;
    const auto has_arrived = [&](int sweeps) { return uses_newton() || sweeps * halves > s; };
    if (update >= negligible && !has_arrived(count + 2)) continue;
    for (int i = 0; i < size_; ++i) errors_[i] = row(trial_, i)[0] - row(z_, i)[0];
    if (update < negligible) return;
    const double before = std::exchange(error, norm_.of(errors_));
    if (has_arrived(count + 1) && count > 0 &&
        std::abs(error - before) < settled * std::max(error, negligible))
      return;
  }
}

void SmallStepper::raise_to_change_with_lookout_nodes() {
  stages_.pose(
      lookout_nodes(model_.traits(), shares().most, k_, std::abs(h_) / norm_.tolerance().span), s_,
      t_, h_);
  std::ranges::copy(all_of(z_), trial_.data());
  const bool finite = std::isfinite(improve(trial_.data(), uses_newton(), s_, false));
  for (int i = 0; i < size_; ++i) {
    const double change = row(trial_, i)[0] - row(z_, i)[0];
    errors_[i] = larger_error(errors_[i], finite ? change : NAN);
  }
}

void SmallStepper::probe(double delay, int sweeps, std::span<double> noise) {
  std::ranges::copy(all_of(z_), trial_.data());
  stages_.pose(k_, s_, t_, h_);
  for (int sweep = 0; sweep < sweeps; ++sweep) improve(trial_.data(), uses_newton(), s_, false);

  std::ranges::copy(all_of(z_), jittered_.data());
  for (int i = 0; i < size_; ++i) {
    const double jitter = ErrorNorm::jitter * (std::abs(y()[i]) + std::abs(row(z_, i)[0]));
    for (int j = 0; j < std::min(s_, ErrorNorm::jittered_terms); ++j) {
      const auto random = static_cast<std::int64_t>(scrambled(i * stages_.stride() + j));
      row(jittered_, i)[j] += jitter * 0x1p-63 * static_cast<double>(random);
    }
  }
  stages_.pose(k_, s_, t_ + delay, h_);
  for (int sweep = 0; sweep < sweeps; ++sweep) improve(jittered_.data(), uses_newton(), s_, false);
  for (int i = 0; i < size_; ++i) {
    for (int j = 0; j < s_; ++j) noise[i] += std::abs(row(jittered_, i)[j] - row(trial_, i)[j]);
  }
}

// After a failed iteration. A rate whose terms cancel has rounding errors of their size, below
// which no iteration can go. The Jacobian shows most such terms; a probe shows the rest.
bool SmallStepper::find_hidden_terms() {
  constexpr double unexplained = 10;  // times the noise that the Jacobian accounts for
  constexpr double plausible = 1e6;   // times the largest variable; more is a jump, and no noise
  if (jacobian_.rows() == 0) return false;
  std::ranges::fill(all_of(z_), 0.0);
  std::ranges::fill(errors_, 0.0);
  probe(ErrorNorm::jitter * (std::abs(t_) + std::abs(h_)), 1, errors_);
  stages_.pose(k_, s_, t_, h_);
  const double largest = std::ranges::max(largest_);
  bool found = false;
  for (int i = 0; i < size_; ++i) {
    double explained = 0;
    for (int j = 0; j < size_; ++j) explained += std::abs(h_ * jacobian_(i, j) * y()[j]);
    const double terms = errors_[i] / round_off;
    const bool hidden =
        terms > unexplained * (explained + floor_[i]) && terms < plausible * largest;
    if (hidden) hidden_terms_[i] = terms;
    found = found || hidden;
  }
  return found;
}

double SmallStepper::local_error() {
  enter_motion();
  change_to_next_order();
  const std::span<double> tail = ends_[0];
  for (int i = 0; i < size_; ++i) tail[i] = row(trial_, i)[std::min(s_, max_s - 2)];
  if (model_.traits().callbacks != Model::Callbacks::none) raise_to_change_with_lookout_nodes();
  // A sweep carries noise only to the next variable, as from a force to a velocity.
  const int sweeps = uses_newton() ? 1 : model_.split() > 0 ? 2 : 3;
  double error = norm_.judge(
      errors_, tail, [&](double delay, std::span<double> noise) { probe(delay, sweeps, noise); });
  // An error that is lost in round-off would leave the controller blind. It is about the square of
  // the first coefficient that the step lacks, which stays in sight far longer.
  if (const double faint = faint_error(norm_.tolerance().relative); error < faint)
    error = std::max(error, std::fmin(std::pow(norm_.of(tail), 2), faint));
  room_to_grow_ =
      error > 0 ? std::pow(norm_.tolerance().relative / error, 1.0 / (2 * s_ + 1)) : INFINITY;
  return error;
}

// How scale · Z would change with two nodes fewer, relative to each variable. Only the first two
// coefficients count: in the energy, the later ones are multiplied by small coefficients of ∇H.
void SmallStepper::change_with_fewer_nodes(int nodes, double scale, std::span<double> change) {
  constexpr double share_of_reach = 0.1, share_of_second = 0.25;
  for (const auto& [k, z] : {std::pair{nodes, image_.data()}, {nodes - 2, trial_.data()}}) {
    stages_.pose(k, s_, t_, h_);
    std::ranges::transform(all_of(z_), z, [&](double value) { return scale * value; });
    stages_.sweep(start(), z, false);
  }
  for (int i = 0; i < size_; ++i) {
    const double *z = row(z_, i), *coarse = row(trial_, i), *fine = row(image_, i);
    const double size = floor_[i] + std::abs(z[0]) + std::abs(z[1]) + share_of_reach * reach(i);
    change[2 * i] = (coarse[0] - fine[0]) / size;
    change[2 * i + 1] = share_of_second * (coarse[1] - fine[1]) / size;
  }
}

bool SmallStepper::needs_more_nodes(int k) {
  const std::span change = std::span(changes_).first(2 * size_),
                  again = std::span(changes_).last(2 * size_);
  change_with_fewer_nodes(k, 1, change);
  return shows_too_few_nodes(largest_magnitude(change), round_off, [&](double factor) {
    change_with_fewer_nodes(k, factor, again);
    std::ranges::transform(again, change, again.begin(), std::minus());
    return largest_magnitude(again);
  });
}

}  // namespace hbvm
