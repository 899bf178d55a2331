// SmallStepper's estimates of a solved step's errors.
#include <algorithm>
#include <utility>

#include "linalg/block_ops.hpp"
#include "stages/small/small_stepper.hpp"

namespace hbvm {
namespace {

// P_j(1)
const std::array<double, max_s> values_at_end = [] {
  std::array<double, max_s> values{};
  for (int j = 0; j < max_s; ++j) values[j] = std::sqrt(2.0 * j + 1);
  return values;
}();

// Below this an estimate is blurred by rounding, and is far enough from the tolerance not to
// matter.
double faint_error(double tolerance) {
  return std::clamp(round_off, 1e-6 * tolerance, 1e-3 * tolerance);
}

}  // namespace

void SmallStepper::aim_at(const Tolerance& tolerance, double /*t*/) {
  norm_.aim_at(tolerance, stages_.size(), false);
  const bool natural = model_.natural_sizes(y(), ends_[1]);
  for (int i = 0; i < stages_.size(); ++i)
    norm_.include(i, natural ? ends_[1][i] : std::abs(y()[i]));
}

void SmallStepper::enter_motion() {
  const Index stride = stages_.stride();
  for (int i = 0; i < stages_.size(); ++i) ends_[0][i] = y()[i] + z_.data()[i * stride];
  const bool natural = norm_.tolerance().absolute.empty() && model_.natural_sizes(y(), ends_[1]) &&
                       model_.natural_sizes(ends_[0], ends_[2]);
  const std::span<const double> inverse_masses = model_.inverse_masses();
  norm_.begin(t_, h_);
  for (int i = 0; i < stages_.size(); ++i) {
    const double* row = z_.data() + i * stride;
    double pace = 0;
    for (int j = 0; j < s_; ++j) pace += values_at_end[j] * row[j];
    const double swing = ErrorNorm::swing_of(row[1]);
    double rounding = ErrorNorm::rounding_of(y()[i], row[0], swing);
    // An error in a momentum is lost if it moves its position by less than that is rounded.
    if (const Index q = i - std::ssize(inverse_masses);
        !inverse_masses.empty() && q >= 0 && inverse_masses[q] != 0)
      rounding += round_off * std::abs(y()[q] / (h_ * inverse_masses[q]));
    norm_.enter(i, {natural ? ends_[1][i] : y()[i], ends_[natural ? 2 : 0][i], swing,
                    std::abs(pace), rounding});
  }
}

// HBVM(k,s+1) from the solved step, iterated only until its first coefficient has settled.
void SmallStepper::change_to_next_order() {
  constexpr int most_sweeps = 50;
  constexpr double settled = 0.2;  // the controller feels only a high root of the error
  const int s = s_ < max_s ? s_ + 1 : s_ - 1;
  const Index stride = stages_.stride();
  const double negligible = negligible_change * norm_.tolerance().relative;
  stages_.pose(estimate_nodes(k_, s_), s, t_, h_, Nodes::to_edges);
  std::ranges::copy(all_of(z_), trial_.data());
  for (int i = 0; i < stages_.size() && s < s_; ++i) trial_.data()[i * stride + s] = 0;
  double error = 0;
  for (int count = 0; count < most_sweeps; ++count) {
    const double update = improve(trial_.data(), uses_newton_, s, false);
    if (!std::isfinite(update)) {
      std::ranges::fill(errors_, NAN);
      return;
    }
    // A change moves one coefficient down in each half sweep, so the first is the last to feel it.
    const int halves = model_.split() > 0 ? 2 : 1;
    const auto has_arrived = [&](int sweeps) { return uses_newton_ || sweeps * halves > s; };
    if (update >= negligible && !has_arrived(count + 2)) continue;
    for (int i = 0; i < stages_.size(); ++i)
      errors_[i] = trial_.data()[i * stride] - z_.data()[i * stride];
    if (update < negligible) return;
    const double before = std::exchange(error, norm_.of(errors_));
    if (has_arrived(count + 1) && count > 0 &&
        std::abs(error - before) < settled * std::max(error, negligible))
      return;
  }
}

void SmallStepper::raise_to_change_with_lookout_nodes() {
  const Index stride = stages_.stride();
  stages_.pose(lookout_nodes(model_.traits(), k_, std::abs(h_) / norm_.tolerance().span), s_, t_,
               h_);
  std::ranges::copy(all_of(z_), trial_.data());
  const bool finite = std::isfinite(improve(trial_.data(), uses_newton_, s_, false));
  for (int i = 0; i < stages_.size(); ++i) {
    const double change = trial_.data()[i * stride] - z_.data()[i * stride];
    errors_[i] = larger_error(errors_[i], finite ? change : NAN);
  }
}

void SmallStepper::probe(double delay, int sweeps, std::span<double> noise) {
  const Index stride = stages_.stride();
  std::ranges::copy(all_of(z_), trial_.data());
  stages_.pose(k_, s_, t_, h_);
  for (int sweep = 0; sweep < sweeps; ++sweep) improve(trial_.data(), uses_newton_, s_, false);

  std::ranges::copy(all_of(z_), jittered_.data());
  for (int i = 0; i < stages_.size(); ++i) {
    double* row = jittered_.data() + i * stride;
    const double reach = ErrorNorm::jitter * (std::abs(y()[i]) + std::abs(row[0]));
    for (int j = 0; j < std::min(s_, ErrorNorm::jittered_terms); ++j) {
      const auto random = static_cast<std::int64_t>(scrambled(i * stride + j));
      row[j] += reach * 0x1p-63 * static_cast<double>(random);
    }
  }
  stages_.pose(k_, s_, t_ + delay, h_);
  for (int sweep = 0; sweep < sweeps; ++sweep) improve(jittered_.data(), uses_newton_, s_, false);
  for (int i = 0; i < stages_.size(); ++i) {
    for (int j = 0; j < s_; ++j)
      noise[i] += std::abs(jittered_.data()[i * stride + j] - trial_.data()[i * stride + j]);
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
  const double largest = std::ranges::max(sizes_.largest());
  bool found = false;
  for (int i = 0; i < stages_.size(); ++i) {
    double explained = 0;
    for (int j = 0; j < stages_.size(); ++j) explained += std::abs(h_ * jacobian_(i, j) * y()[j]);
    const double terms = errors_[i] / round_off;
    const bool hidden =
        terms > unexplained * (explained + floor_[i]) && terms < plausible * largest;
    if (hidden) hidden_terms_[i] = terms;
    found = found || hidden;
  }
  return found;
}

// An error that is lost in round-off would leave the controller blind. It is about the square of
// the first coefficient that the step lacks, which stays in sight far longer.
double SmallStepper::error_foretold_by(std::span<const double> tail) {
  const double size = norm_.of(tail);
  return std::fmin(size * size, faint_error(norm_.tolerance().relative));
}

double SmallStepper::local_error() {
  enter_motion();
  change_to_next_order();
  const std::span<double> tail = ends_[0];
  for (int i = 0; i < stages_.size(); ++i)
    tail[i] = trial_.data()[Index{i} * stages_.stride() + std::min(s_, max_s - 2)];
  if (model_.traits().callbacks != Model::Callbacks::none) raise_to_change_with_lookout_nodes();
  // A sweep carries noise only to the next variable, as from a force to a velocity.
  const int sweeps = uses_newton_ ? 1 : model_.split() > 0 ? 2 : 3;
  double error = norm_.judge(
      errors_, tail, [&](double delay, std::span<double> noise) { probe(delay, sweeps, noise); });
  if (error < faint_error(norm_.tolerance().relative))
    error = std::max(error, error_foretold_by(tail));
  room_to_grow_ =
      error > 0 ? std::pow(norm_.tolerance().relative / error, 1.0 / (2 * s_ + 1)) : INFINITY;
  return error;
}

// Higher coefficients have larger errors, but meet only small ones of ∇H in the energy.
void SmallStepper::change_with_fewer_nodes(int nodes, double scale, std::span<double> change) {
  const SmallStages::Start start{y().data(), carry().data(), floor_.data()};
  for (const auto& [k, z] : {std::pair{nodes, image_.data()}, {nodes - 2, trial_.data()}}) {
    stages_.pose(k, s_, t_, h_);
    std::ranges::transform(all_of(z_), z, [&](double value) { return scale * value; });
    stages_.sweep(start, z, false);
  }
  for (int i = 0; i < stages_.size(); ++i) {
    const Index at = Index{i} * stages_.stride();
    const double size =
        floor_[i] + std::abs(z_.data()[at]) + std::abs(z_.data()[at + 1]) + 0.1 * sizes_.reach(i);
    change[2 * i] = (trial_.data()[at] - image_.data()[at]) / size;
    change[2 * i + 1] = 0.25 * (trial_.data()[at + 1] - image_.data()[at + 1]) / size;
  }
}

bool SmallStepper::needs_more_nodes(int k) {
  const std::span change = std::span(changes_).first(changes_.size() / 2);
  const std::span again = std::span(changes_).last(change.size());
  change_with_fewer_nodes(k, 1, change);
  double size = 0, moved = 0;
  for (const double value : change) size = std::max(size, std::abs(value));
  if (size <= quadrature_limit * round_off) return false;
  change_with_fewer_nodes(k, 1 + nudge, again);
  for (size_t i = 0; i < change.size(); ++i)
    moved = std::max(moved, std::abs(again[i] - change[i]));
  return !is_noise(size, moved);
}

}  // namespace hbvm
