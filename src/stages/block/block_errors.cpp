// BlockStepper's estimates of a trial's errors.
#include "base/dense.hpp"
#include "stages/block/block_stepper.hpp"
#include "stages/estimates.hpp"

namespace hbvm {

void BlockStepper::aim_at(const Tolerance& tolerance, double t) {
  const Model::Traits& traits = stages_->model().traits();
  const bool passive = traits.measure == Model::Measure::by_field && traits.has_energy &&
                       !traits.energy_depends_on_time;
  measure_.aim_at(tolerance, t, traits.measure, passive);
  if (stages_->order() == 2 && traits.callbacks == Model::Callbacks::all && !traits.linear_callback)
    solver_.iteration().spare_evaluations();
  // Without exact products Newton-Krylov costs several times as much for a unit of time.
  if (traits.holds_series) solver_.prefer_shorter_steps();
}

// x ← M⁻¹ x on the modes that the step resolves, and far less on stiff ones: the trailing corner of
// the matrix equation's inverse is such a filter.
void BlockStepper::filter(Columns x) {
  const Columns block = residual_.slice(0, s_);
  for (int first = 0; first < x.count; first += s_) {
    const int count = std::min(s_, x.count - first);
    set_zero(block.slice(0, s_ - count));
    copy(x.slice(first, count), block.slice(s_ - count, count));
    solver_.solve_linearised(block);
    copy(block.slice(s_ - count, count), x.slice(first, count));
  }
}

// Returns the trial's Z less that of HBVM(k,s+1). That method is iterated from the trial: first for
// its new coefficient, then for the change which that makes in the others. One such sweep is enough
// if the pencil is close to the true Jacobian. Otherwise the change moves down by only one
// coefficient a sweep, and the sweeps go on until it has reached the first and settled there.
ConstColumns BlockStepper::change_to_next_order() {
  // Under Newton, sweeps past the change's arrival mostly refine the ringing.
  const int most_sweeps = solver_.spares_evaluations() && solver_.uses(Nonlinear::simplified_newton)
                              ? s_ / 2 + 1
                              : most_estimate_sweeps(s_);
  const Coefficients& method = stages_->method();
  const Coefficients& finer = coefficients(estimate_nodes(method.k, s_), s_ + 1, Nodes::to_edges);
  const double t = stages_->t(), h = stages_->h();
  const Columns z = stages_->unknowns();
  const Columns residual = residual_.reserve(stages_->rows(), s_ + 1);
  const Columns update = residual.slice(0, s_);

  stages_->pose(finer, t, h);
  const Columns added = stages_->unknowns().slice(s_, 1);
  set_zero(added);
  stages_->residual(residual);
  filter(residual.slice(s_, 1));
  add(-1, residual.slice(s_, 1), 0, added);
  stages_->residual(update);
  solver_.solve_linearised(update);
  if (!solver_.was_fast()) {
    const Columns solved = saved_.reserve(z.rows, s_ + 1).slice(0, s_);
    const Columns first_change = saved_.slice(s_, 1);
    copy(z, solved);
    set_zero(first_change);
    // The norm of all rows says nothing of a small one that has a size of its own.
    const double negligible =
        measure_.has_variables()
            ? 0
            : negligible_change * norm_.tolerance().relative * solver_.iteration().scale();
    for (int sweep = 1;; ++sweep) {
      add(-1, update, 1, z);
      add(1, update.slice(0, 1), 1, first_change);
      const double size = stages_->weighted_norm(update);
      const bool settled = !solver_.has_small_rows() && sweep * stages_->order() > s_ &&
                           size <= settled_share * stages_->weighted_norm(first_change);
      if (settled || !(size > negligible) || sweep == most_sweeps) break;
      stages_->residual(update);
      solver_.solve_linearised(update);
    }
    copy(solved, update);
    add(-1, z, 1, update);
    copy(solved, z);
  }
  add(-1, added, 0, residual.slice(s_, 1));
  stages_->pose(method, t, h);
  return residual;
}

ConstColumns BlockStepper::change_with_lookout_nodes() {
  const Coefficients& method = stages_->method();
  const double t = stages_->t(), h = stages_->h();
  const int k = lookout_nodes(stages_->model().traits(), shares().most, method.k,
                              std::abs(h) / norm_.tolerance().span, solver_.spares_evaluations());
  const Columns change = residual_.reserve(stages_->rows(), s_ + 1).slice(0, s_);
  stages_->pose(coefficients(k, s_), t, h);
  stages_->residual(change);
  stages_->pose(method, t, h);
  solver_.solve_linearised(change);
  return change;
}

// The error in v that rounding excuses. A static solution is known only to the rounding of K u, and
// that force sets every mode ringing. It counts only while the structure stands all but still.
double BlockStepper::velocity_noise(double position, double velocity) {
  constexpr double still = 1e-4;          // a step moves u by less than this part of it
  constexpr double largest_shift = 1e-9;  // of u in a step: far less than a default tolerance
  const double h = std::abs(stages_->h());
  if (!(h * velocity < still * position)) return 0;
  const double rate = stages_->fastest_rate();
  return position * std::min(round_off * h * rate * rate, largest_shift / h);
}

// Tells the norm what the trial does. Returns a scale for each field, at which its errors weigh
// alike.
std::array<double, 2> BlockStepper::enter_motion() {
  const int order = stages_->order();
  const ConstColumns z = stages_->unknowns();
  const Columns swing = error_.reserve(z.rows, 2 * order).slice(0, 1);
  add(ErrorNorm::swing_of(s_ > 1 ? 1 : 0), z.slice(std::min(1, s_ - 1), 1), 0, swing);
  BlockNorm::Trial step{stages_->h(), end(), swing};
  if (measure_.needs_pace()) {
    const Columns pace = error_.slice(1, order);
    SmallMatrix at_end(s_, 1);  // P_j(1)
    for (int j = 0; j < s_; ++j) at_end(j, 0) = std::sqrt(2.0 * j + 1);
    multiply(z, at_end, 0, pace.slice(order - 1, 1));
    if (order == 2) add(step.h, end().slice(1, 1), 0, pace.slice(0, 1));
    step.pace = pace;
  }
  const Iteration& iteration = solver_.iteration();
  step.field_rounding = round_off * iteration.noise();
  if (order == 2) step.field_rounding += velocity_noise(iteration.position(), iteration.scale());
  measure_.enter(step);
  if (order == 1) return {1, 1};
  const double noise = step.field_rounding / norm_.tolerance().relative;
  if (measure_.by_field()) return {norm_.size(0), norm_.size(1) + noise};
  const double position = std::max(iteration.position(), stages_->weighted_norm(end().slice(0, 1)));
  return {position > 0 ? position : 1, iteration.scale() > 0 ? iteration.scale() + noise : 1};
}

// Stiff modes that hold little energy must not shorten the step, so their errors are filtered out.
// To save a solve the fields are filtered together, and for that are brought to one scale. That
// mixes their errors, so where those of v count for less, they are filtered apart.
void BlockStepper::filter_error(const std::array<double, 2>& scales, ConstColumns error,
                                Columns filtered) {
  const Columns scaled = saved_.reserve(error.rows, error.count);
  for (int field = 0; field < error.count; ++field)
    add(1 / scales[field], error.slice(field, 1), 0, scaled.slice(field, 1));
  stages_->pencil().apply(0, scaled, filtered);
  const int together = discounts_velocity() ? 1 : error.count;
  for (int field = 0; field < error.count; field += together)
    filter(filtered.slice(field, together));
  for (int field = 0; field < error.count && error.count > 1; ++field)
    add(scales[field], filtered.slice(field, 1), 0, filtered.slice(field, 1));
}

// Whoever asks for many digits, as the default does, gets them in v too.
bool BlockStepper::discounts_velocity() const {
  constexpr double least_loose_tolerance = 1e-6;
  const bool is_loose = norm_.tolerance().relative >= least_loose_tolerance;
  return stages_->order() == 2 &&
         (stages_->is_damped() ||
          (is_loose && solver_.spares_evaluations() && measure_.by_field()));
}

// The error of a motion that the step follows is far below `tail`, the first coefficient that it
// lacks. One that comes near the tail is the phase of modes that the step passes over. Such errors
// never add up to more than those modes' size, so that may be some tolerances; but the modes hold
// no more than the tolerance's share of the energy. Returns the weight of the error in v.
double BlockStepper::weigh_roughness(ConstColumns velocity_error, ConstColumns tail) {
  constexpr double followed_share = 0.02;  // of the tail; beams that ring show 0.2 to 0.4
  constexpr double most_tolerances = 20;
  const double error = stages_->weighted_norm(velocity_error);
  const double followed = followed_share * stages_->weighted_norm(tail);
  is_rough_ = error > followed;
  return !is_rough_ ? 1
                    : std::max({followed / error, 1 / most_tolerances,
                                std::sqrt(norm_.tolerance().relative)});
}

// Under numerical damping, ringing may hold much energy, so its error is filtered further. Without
// ringing the first field keeps its whole error: a stiff mode may also follow a load, and the steps
// leap past the sizes at which a filter would let them see that.
void BlockStepper::pass_over_ringing(const std::array<double, 2>& scales, ConstColumns error,
                                     Columns filtered) {
  // The powers of hω by which the error of a mode is then divided: in ringing, and always in v.
  constexpr int ringing_power = 8, velocity_power = 4;
  const int order = stages_->order();
  const Columns of_stages = ringing_.reserve(error.rows, 2 * order).slice(0, order),
                of_polynomial = ringing_.slice(order, order);
  stages_->last_coefficients(of_stages, of_polynomial);
  const bool rings = measure_.shows_ringing({error, filtered, of_stages, of_polynomial}, end());
  const int wanted = rings ? ringing_power : order == 2 ? velocity_power : 0;
  for (int power = order; power < wanted; power += order) filter_error(scales, filtered, filtered);
  if (!rings) return copy(error.slice(0, 1), filtered.slice(0, 1));
  // A stiff direction that turns within the step, as a pendulum's rod does, lets a little of its
  // ringing past the filter. Damping the ringing changes a variable by far more than that.
  constexpr double leak = 0.1;
  for (Index i = 0; order == 1 && !measure_.by_field() && i < error.rows; ++i) {
    if (std::abs(filtered[0][i]) < leak * std::abs(error[0][i])) filtered[0][i] = 0;
  }
}

double BlockStepper::local_error() try {
  const int order = stages_->order();
  is_rough_ = false;
  const std::array<double, 2> scales = enter_motion();
  const Columns error = error_.slice(0, order), filtered = error_.slice(order, order);
  const ConstColumns change = change_to_next_order(), tail = change.slice(s_, 1);
  stages_->increment_of(change, error);

  filter_error(scales, error, filtered);
  const Columns velocity_error = filtered.slice(order - 1, 1);
  double weight = discounts_velocity() ? weigh_roughness(velocity_error, tail) : 1;
  if (stages_->is_damped()) {
    pass_over_ringing(scales, error, filtered);
    // Ringing shows far more in v than in u, so v counts only by how far it would move u in a step.
    if (order == 2) weight = std::min(weight, std::abs(stages_->h()) * scales[1] / scales[0]);
  } else if (order == 1) {
    measure_.restore_own_errors(error, filtered);
  }
  if (weight < 1) add(weight, velocity_error, 0, velocity_error);
  // A rough step aims nearer to the tolerance, but the errors in u still add up over the steps.
  constexpr double rough_position_weight = 2;
  if (is_rough_) add(rough_position_weight, filtered.slice(0, 1), 0, filtered.slice(0, 1));

  if (stages_->model().traits().callbacks == Model::Callbacks::none)
    return measure_.judge(filtered, {}, tail);
  stages_->increment_of(change_with_lookout_nodes(), error);
  return measure_.judge(filtered, error, tail);
} catch (const SingularMatrix&) {
  return INFINITY;
}

// How Z would change with k − 2 nodes in place of k. Only its first two columns count: the later
// ones have larger errors, but in the energy these are multiplied by small coefficients of ∇H.
// Where nodes are dear, k itself is tested and has no margin, so the later ones count by that
// weight.
void BlockStepper::change_with_fewer_nodes(int k, Columns change) {
  const Coefficients& method = stages_->method();
  const Columns coarse =
      error_.reserve(change.rows, solver_.spares_evaluations() ? s_ : std::min(2, s_));
  set_zero(change);
  stages_->change_nodes(coefficients(k, s_));
  stages_->residual(change.slice(0, coarse.count));
  stages_->change_nodes(coefficients(k - 2, s_));
  stages_->residual(coarse);
  stages_->change_nodes(method);
  add(-1, coarse, 1, change.slice(0, coarse.count));
  const double scale = solver_.iteration().scale();
  for (int j = 2; j < coarse.count && scale > 0; ++j) {
    const double rate = method.xi[j] * stages_->weighted_norm(stages_->unknowns().slice(j - 1, 1));
    add(rate / scale, change.slice(j, 1), 0, change.slice(j, 1));
  }
  solver_.solve_linearised(change);
}

bool BlockStepper::needs_more_nodes(int k) {
  if (solver_.spares_evaluations()) k = std::min(max_k, k + 2);
  const Columns z = stages_->unknowns();
  const Columns change = residual_.reserve(z.rows, s_);
  change_with_fewer_nodes(k, change);
  const auto moved_by = [&](double factor) {
    const Columns solved = saved_.reserve(z.rows, 2 * s_).slice(0, s_),
                  again = saved_.slice(s_, s_);
    copy(z, solved);
    add(factor, solved, 0, z);
    change_with_fewer_nodes(k, again);
    copy(solved, z);
    add(-1, change, 1, again);
    return stages_->weighted_norm(again);
  };
  return shows_too_few_nodes(stages_->weighted_norm(change),
                             round_off * solver_.iteration().noise(), moved_by);
}

}  // namespace hbvm
