#include "stages/block/block_norm.hpp"

#include "linalg/clusters.hpp"
#include "stages/coupling.hpp"

namespace hbvm {
namespace {

// A Jacobian by differences costs an evaluation of f for each row, and a step about a hundred. So
// the coupling is looked at again only after a step for every so many rows.
constexpr double rows_per_step_between_couplings = 32;
constexpr double quiet_steps = 8;  // more than that, while no step is rejected

constexpr double collapse = 0.1;  // a field that falls to this in a step is itself the fast mode

// The Legendre coefficients of a motion that the step follows get smaller from one to the next. A
// stiff mode instead vanishes at the stages, and shows only in the polynomial's last coefficient.
// So a quantity rings if the stages' last coefficient is below this part of that one.
constexpr double ringing_ratio = 0.25;
constexpr double stiff_share = 0.3;  // and if the filter leaves less than this of its error

// Ringing that passes this part of a quantity is the quantity's own motion.
constexpr double most_ringing = 0.3;

}  // namespace

void BlockNorm::aim_at(const Tolerance& tolerance, double t, Model::Measure measure, bool passive) {
  const bool is_new = !norm_.is_aimed(), absolute = !tolerance.absolute.empty();
  const int order = stages_.order();
  passive_ = passive;
  by_field_ = !absolute && measure == Model::Measure::by_field;
  std::optional<SparseMatrix> jacobian;
  if (!absolute && !by_field_) {
    jacobian = stages_.coupling(t);
    if (measure == Model::Measure::by_cluster &&
        stages_.shares().total > largest_cluster_of_variables) {
      by_field_ = !jacobian || std::ranges::max(clusters_of(*jacobian)) == 0;
      cluster_.assign(by_field_ ? 0 : stages_.rows(), -1);
    }
  }
  norm_.aim_at(tolerance, by_field_ ? order * interleaved() : order * stages_.rows(), passive);
  for (std::vector<double>& values : values_) values.resize(norm_.quantities());
  if (!is_new) return;
  if (has_variables()) solver_.mind_small_rows(norm_);
  if (jacobian && !by_field_) find_clusters(*jacobian);
  sizes_at(stages_.state(), values_[0]);
  for (Index i = 0; i < norm_.quantities(); ++i) norm_.include(i, std::abs(values_[0][i]));
}

void BlockNorm::find_clusters(const SparseMatrix& jacobian) {
  if (cluster_.empty()) return;
  const std::vector<Index> first = clusters_of(jacobian);
  std::vector<Index> members(first.size());
  for (const Index row : first) ++members[row];
  for (size_t i = 0; i < first.size(); ++i) {
    if (members[first[i]] > largest_cluster_of_variables)
      cluster_[i] = static_cast<double>(first[i]);
  }
}

// At the first step, now and then, and after a rejection, which may come from a new coupling.
void BlockNorm::couple(double t) {
  const bool due =
      std::isnan(coupled_at_) || steps_until_coupling_ <= (rejected_ ? 0 : -quiet_steps);
  if (!has_variables() || stages_.shares().processes > 1 || !due || coupled_at_ == t) return;
  coupled_at_ = t;
  steps_until_coupling_ = static_cast<double>(stages_.rows()) / rows_per_step_between_couplings;
  const std::optional<SparseMatrix> jacobian = stages_.coupling(t);
  if (!jacobian) return;
  find_clusters(*jacobian);
  norm_.couple(*jacobian, fastest_rate(*jacobian), std::abs(stages_.h()));
}

// Gives each quantity its value from `x`. If that has too few columns, they are the last fields.
void BlockNorm::reduce(ConstColumns x, std::span<double> out) {
  if (by_field_ && interleaved() > 1) {
    for (int field = 0, fields = interleaved(); field < fields; ++field) {
      double square = 0;
      for (Index row = field; row < x.rows; row += fields) square += x.data[row] * x.data[row];
      out[field] = std::sqrt(square);
    }
    return;
  }
  const Index width = by_field_ ? 1 : x.rows;
  const std::span<double> last = out.last(x.count * width);
  std::fill_n(out.begin(), out.size() - last.size(), 0.0);
  for (int field = 0; field < x.count; ++field) {
    if (by_field_) {
      last[field] = stages_.weighted_norm(x.slice(field, 1));
    } else {
      std::ranges::copy(x[field], last.begin() + field * width);
    }
  }
  if (cluster_.empty()) return;
  sums_.assign(cluster_.size(), {});
  for (size_t i = 0; i < cluster_.size(); ++i) {
    if (cluster_[i] < 0) continue;
    auto& [squares, count] = sums_[static_cast<size_t>(cluster_[i])];
    squares += out[i] * out[i];
    ++count;
  }
  for (size_t i = 0; i < cluster_.size(); ++i) {
    if (cluster_[i] < 0) continue;
    const auto [squares, count] = sums_[static_cast<size_t>(cluster_[i])];
    out[i] = std::sqrt(squares / count);
  }
}

void BlockNorm::sizes_at(ConstColumns state, std::span<double> out) {
  if (!has_variables() || !stages_.model().natural_sizes(state[0], out)) reduce(state, out);
}

void BlockNorm::enter(const Trial& step) {
  couple(stages_.t());
  rejected_ = true;
  auto& [start, end, swing, pace] = values_;
  sizes_at(stages_.state(), start);
  sizes_at(step.end, end);
  reduce(step.swing, swing);
  if (step.pace.count > 0) reduce(step.pace, pace);
  norm_.begin(stages_.t(), step.h);
  for (Index i = 0; i < norm_.quantities(); ++i) {
    ErrorNorm::Motion motion{start[i], end[i], std::abs(swing[i]),
                             step.pace.count > 0 ? std::abs(pace[i]) : INFINITY};
    motion.rounding = by_field_ && i + interleaved() >= norm_.quantities()
                          ? step.field_rounding
                          : ErrorNorm::rounding_of(start[i], end[i] - start[i], motion.swing);
    norm_.enter(i, motion);
  }
  has_collapsed_ = by_field_ && !passive_ && end[0] < collapse * start[0];
}

void BlockNorm::restore_own_errors(ConstColumns errors, Columns filtered) const {
  if (has_collapsed_) return copy(errors, filtered);
  for (Index i = 0; has_variables() && i < errors.rows; ++i) {
    if (cluster_.empty() || cluster_[i] < 0) filtered[0][i] = errors[0][i];
  }
}

// If nothing moves but by ringing, that is the motion which the user came for, and it is followed.
bool BlockNorm::shows_ringing(const Tails& tails, ConstColumns end) {
  const auto sizes = [&](ConstColumns x, int slot) -> const std::vector<double>& {
    reduce(x, values_[slot]);
    for (double& value : values_[slot]) value = std::abs(value);
    return values_[slot];
  };
  const auto &error = sizes(tails.error, 0), &polynomial = sizes(tails.of_polynomial, 1);
  const auto &filtered = sizes(tails.filtered_error, 2), &stages = sizes(tails.of_stages, 3);
  bool rings = false, follows = false;
  for (Index i = 0; i < norm_.quantities() && !rings; ++i)
    rings = filtered[i] < stiff_share * error[i] && stages[i] < ringing_ratio * polynomial[i];
  const auto &before = sizes(stages_.state(), 2), &after = sizes(end, 3);
  for (Index i = 0; i < (by_field_ ? 1 : end.rows) && !follows; ++i) {
    // In second-order form, ringing in v blurs the estimate of u's error.
    const double unresolved =
        std::max(polynomial[i] / ringing_ratio, end.count == 1 ? error[i] : 0);
    follows = before[i] != after[i] && unresolved < most_ringing * std::max(before[i], after[i]);
  }
  return on_any_rank(rings) && on_any_rank(follows);
}

// Z is changed in its last bits, and the change of the residual is solved for. In exact arithmetic
// that would give back the change of Z, so the difference is what the rounding of f has added.
void BlockNorm::probe(double delay, std::span<double> noise) {
  const Coefficients& method = stages_.method();
  const int s = method.s, order = stages_.order();
  const double t = stages_.t(), h = stages_.h();
  const Columns z = stages_.unknowns();
  const Columns solved = scratch_.reserve(z.rows, 3 * s + 2 * order).slice(0, s);
  const Columns moved = scratch_.slice(s, s), change = scratch_.slice(2 * s, s);
  const Columns of_state = scratch_.slice(3 * s, order);
  const Columns sizes = scratch_.slice(3 * s + order, 1);

  stages_.residual(change);
  copy(z, solved);
  for (Index i = 0; i < z.rows; ++i) {
    const double position = order == 2 ? std::abs(stages_.state()[0][i] / h) : 0;
    sizes[0][i] = std::abs(stages_.state()[order - 1][i]) + std::abs(z[0][i]) + position;
  }
  set_zero(moved);
  set_random(moved.slice(0, std::min(s, ErrorNorm::jittered_terms)));
  scale_rows(sizes, moved);
  add(ErrorNorm::jitter / 2, moved, 1, z);
  stages_.pose(method, t + delay, h);
  stages_.residual(moved);
  stages_.pose(method, t, h);
  add(1, moved, -1, change);
  solver_.solve_linearised(change);
  add(-1, solved, 1, z);
  add(-1, z, 1, change);
  copy(solved, z);

  for (Index i = 0; i < z.rows; ++i) {
    double sum = 0;
    for (int j = 0; j < s; ++j) sum += std::abs(change[j][i]);
    of_state[0][i] = sum * std::abs(h) / 2;
    of_state[order - 1][i] = sum;
  }
  reduce(of_state, noise);
}

double BlockNorm::judge(ConstColumns errors, ConstColumns other_errors, ConstColumns tail) {
  std::vector<double>& larger = values_[0];
  reduce(errors, larger);
  if (other_errors.count > 0) {
    reduce(other_errors, values_[1]);
    std::ranges::transform(larger, values_[1], larger.begin(), larger_error);
  }
  reduce(tail, values_[1]);
  return norm_.judge(larger, values_[1],
                     [&](double delay, std::span<double> noise) { probe(delay, noise); });
}

void BlockNorm::note_accepted() {
  rejected_ = false;
  --steps_until_coupling_;
}

void BlockNorm::exchange(Archive& archive) {
  if (!norm_.is_aimed()) return;
  norm_.exchange(archive, by_field_ ? 0 : stages_.order());
  archive.numbers("norm.coupling", coupled_at_, steps_until_coupling_);
  if (!cluster_.empty()) archive.columns("norm.clusters", {cluster_.data(), stages_.rows(), 1});
}

}  // namespace hbvm
