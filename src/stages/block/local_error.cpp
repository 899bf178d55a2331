#include "stages/block/local_error.hpp"

#include "linalg/block_ops.hpp"
#include "linalg/threads.hpp"

namespace hbvm {

void LocalError::aim_at(const Tolerance& tolerance, double t) {
  const Model::Traits& traits = stages_.model().traits();
  const bool passive = traits.measure == Model::Measure::by_field && traits.has_energy &&
                       !traits.energy_depends_on_time;
  norm_.aim_at(tolerance, t, passive);
}

// x ← M⁻¹ x on the modes that the step resolves, and far less on stiff ones: the trailing corner of
// the matrix equation's inverse is such a filter.
void LocalError::filter(Columns x) {
  const int s = s_;
  const Columns block = residual_.slice(0, s);
  for (int first = 0; first < x.count; first += s) {
    const int count = std::min(s, x.count - first);
    set_zero(block.slice(0, s - count));
    copy(x.slice(first, count), block.slice(s - count, count));
    solver_.solve_linearised(block);
    copy(block.slice(s - count, count), x.slice(first, count));
  }
}

// Sweeps of HBVM(k,s+1) from the solved step: first its new coefficient, then the change which that
// makes in the others. The true residual is used, so a varying Jacobian is seen. What the pencil
// lacks of it moves a change down by only one coefficient a sweep, so a slow iteration needs more.
ConstColumns LocalError::change_to_next_order(bool fast) {
  const Coefficients& method = stages_.method();
  const Coefficients& finer =
      coefficients(estimate_nodes(method.k, method.s), method.s + 1, Nodes::to_edges);
  const int s = method.s;
  const double t = stages_.t(), h = stages_.h();
  const Columns z = stages_.unknowns();
  const Columns residual = residual_.reserve(stages_.rows(), s + 1);
  const Columns update = residual.slice(0, s);

  stages_.pose(finer, t, h);
  const Columns added = stages_.unknowns().slice(s, 1);
  set_zero(added);
  stages_.residual(residual);
  filter(residual.slice(s, 1));
  add(-1, residual.slice(s, 1), 0, added);
  stages_.residual(update);
  solver_.solve_linearised(update);
  if (!fast) {
    const Columns solved = saved_.reserve(z.rows, s + 1).slice(0, s);
    const Columns first_change = saved_.slice(s, 1);
    copy(z, solved);
    set_zero(first_change);
    // The norm of all rows says nothing of a small one that has a size of its own.
    const double negligible =
        norm_.has_variables()
            ? 0
            : negligible_change * norm().tolerance().relative * solver_.iteration().scale();
    for (int sweep = 1;; ++sweep) {
      add(-1, update, 1, z);
      add(1, update.slice(0, 1), 1, first_change);
      const double size = stages_.weighted_norm(update);
      const bool settled = !solver_.has_small_rows() && sweep * stages_.order() > s &&
                           size <= 0.3 * stages_.weighted_norm(first_change);
      if (settled || !(size > negligible) || sweep == 3 * s + 8) break;
      stages_.residual(update);
      solver_.solve_linearised(update);
    }
    copy(solved, update);
    add(-1, z, 1, update);
    copy(solved, z);
  }
  add(-1, added, 0, residual.slice(s, 1));
  stages_.pose(method, t, h);
  return residual;
}

ConstColumns LocalError::change_with_lookout_nodes() {
  const Coefficients& method = stages_.method();
  const double t = stages_.t(), h = stages_.h();
  const int k =
      lookout_nodes(stages_.model().traits(), method.k, std::abs(h) / norm().tolerance().span);
  const Columns change = residual_.reserve(stages_.rows(), s_ + 1).slice(0, s_);
  stages_.pose(coefficients(k, s_), t, h);
  stages_.residual(change);
  stages_.pose(method, t, h);
  solver_.solve_linearised(change);
  return change;
}

// A static solution is known only to the rounding of K u, and that rest sets every mode ringing. It
// excuses an error in v only while the structure stands all but still, and only one that would move
// u by far less than a default tolerance.
double LocalError::velocity_noise(double position, double velocity) {
  constexpr double still = 1e-4;  // a step moves u by less than this part of it
  constexpr double largest_shift = 1e-9;
  const double h = std::abs(stages_.h());
  if (!(h * velocity < still * position)) return 0;
  const double rate = stages_.fastest_rate();
  return position * std::min(round_off * h * rate * rate, largest_shift / h);
}

// Returns a scale for each field, at which its errors weigh alike.
std::array<double, 2> LocalError::enter_motion() {
  const int order = stages_.order();
  const double h = stages_.h();
  const ConstColumns start = stages_.state(), z = stages_.unknowns();
  const Columns end = error_.reserve(stages_.rows(), 3 * order).slice(0, order);
  stages_.increment_of(z, end);
  add(1, start, 1, end);
  if (order == 2) add(h, start.slice(1, 1), 1, end.slice(0, 1));

  const Columns swing = error_.slice(order, 1);
  add(ErrorNorm::swing_of(s_ > 1 ? 1 : 0), z.slice(std::min(1, s_ - 1), 1), 0, swing);
  BlockNorm::Step step{stages_.t(), h, end, swing};
  if (norm_.needs_pace()) {
    const Columns pace = error_.slice(2 * order, order);
    SmallMatrix at_end(s_, 1);
    for (int j = 0; j < s_; ++j) at_end(j, 0) = std::sqrt(2.0 * j + 1);
    multiply(z, at_end, 0, pace.slice(order - 1, 1));
    if (order == 2) add(h, end.slice(1, 1), 0, pace.slice(0, 1));
    step.pace = pace;
  }
  const Iteration& iteration = solver_.iteration();
  step.field_rounding = round_off * iteration.noise();
  if (order == 2) step.field_rounding += velocity_noise(iteration.position(), iteration.scale());
  norm_.enter(step);
  if (order == 1) return {1, 1};
  const double noise = step.field_rounding / norm().tolerance().relative;
  if (norm_.by_field()) return {norm().size(0), norm().size(1) + noise};
  const double position = std::max(iteration.position(), stages_.weighted_norm(end.slice(0, 1)));
  return {position > 0 ? position : 1, iteration.scale() > 0 ? iteration.scale() + noise : 1};
}

double LocalError::truncation(bool fast) {
  const int order = stages_.order();
  const std::array<double, 2> scales = enter_motion();
  const Columns error = error_.slice(0, order), filtered = error_.slice(order, order);
  const ConstColumns change = change_to_next_order(fast), tail = change.slice(s_, 1);
  stages_.increment_of(change, error);

  // The fields are filtered together, so first bring them to one scale.
  for (int field = 0; field < order && order > 1; ++field)
    add(1 / scales[field], error.slice(field, 1), 0, error.slice(field, 1));
  stages_.pencil().apply(0, error, filtered);
  filter(filtered);
  for (int field = 0; field < order && order > 1; ++field)
    add(scales[field], filtered.slice(field, 1), 0, filtered.slice(field, 1));
  if (order == 1) norm_.restore_own_errors(error, filtered);

  if (stages_.model().traits().callbacks == Model::Callbacks::none)
    return norm_.judge(filtered, {}, tail);
  stages_.increment_of(change_with_lookout_nodes(), error);
  return norm_.judge(filtered, error, tail);
}

// Higher coefficients have larger errors, but meet only small ones of ∇H in the energy.
void LocalError::change_with_fewer_nodes(int k, Columns change) {
  const Coefficients& method = stages_.method();
  const Columns coarse = error_.reserve(change.rows, std::min(2, s_));
  set_zero(change);
  stages_.change_nodes(coefficients(k, s_));
  stages_.residual(change.slice(0, coarse.count));
  stages_.change_nodes(coefficients(k - 2, s_));
  stages_.residual(coarse);
  stages_.change_nodes(method);
  add(-1, coarse, 1, change.slice(0, coarse.count));
  solver_.solve_linearised(change);
}

bool LocalError::needs_more_nodes(int k) {
  const Columns z = stages_.unknowns();
  const Columns change = residual_.reserve(z.rows, s_);
  change_with_fewer_nodes(k, change);
  const double size = stages_.weighted_norm(change);
  if (!(size > quadrature_limit * round_off * solver_.iteration().noise())) return false;

  const Columns solved = saved_.reserve(z.rows, 2 * s_).slice(0, s_);
  const Columns again = saved_.slice(s_, s_);
  copy(z, solved);
  add(1 + nudge, solved, 0, z);
  change_with_fewer_nodes(k, again);
  copy(solved, z);
  add(-1, change, 1, again);
  return !is_noise(size, stages_.weighted_norm(again));
}

}  // namespace hbvm
