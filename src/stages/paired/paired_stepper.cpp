#include "stages/paired/paired_stepper.hpp"

#include <numeric>

#include "stages/estimates.hpp"

namespace hbvm {
namespace {

// A full estimate serves for this many steps, while their tails stay within this factor of its own.
constexpr int calibration_steps = 8;
constexpr double like_tail = 2;

// The other form takes over if its error is below this part of the present one's.
constexpr double clear_gain = 0.5;

// Below this part of the tolerance the error does not limit the step. Above the second, the step is
// about to be shortened.
constexpr double limiting_share = 0.03, crowding_share = 0.5;

}  // namespace

PairedStepper::PairedStepper(Model& model, int s, const SolverOptions& options, LinearPart linear)
    : BlockStepper(model, s, options,
                   [&](StepState& state) -> std::unique_ptr<StageEquations> {
                     return std::make_unique<PairedStages>(model, state, s, options);
                   }),
      paired_(dynamic_cast<PairedStages&>(*stages_)),
      linear_(linear) {
  paired_.use_exact(linear != LinearPart::pade);
}

Failure PairedStepper::solve_step(int k, double t, double h) {
  if (std::exchange(changes_form_, false)) {
    paired_.use_exact(!is_exact());
    calibration_ = {};
  }
  if (std::abs(h) * stages_->spectrum().largest > paired_.longest_shift()) solver_.refresh(t, h);
  return BlockStepper::solve_step(k, t, h);
}

// The fields may have any units, so a rate of the whole state would mean nothing.
double PairedStepper::time_scale(double t) {
  solver_.refresh(t, 0);
  const double frequency = paired_.usual_frequency();
  return frequency > 0 ? 1 / frequency : BlockStepper::time_scale(t);
}

// The errors come from the fastest waves that matter, for which the method has about its stage
// order.
std::optional<int> PairedStepper::error_power() const {
  return linear_ == LinearPart::pade ? std::nullopt : std::optional(s_ + 2);
}

// One iteration on the posed equations. Returns the size of its update.
double PairedStepper::sweep() {
  const Columns z = stages_->unknowns();
  const Columns squares = residual_.reserve(tile_count(z.rows), 1);
  stages_->prepare();
  paired_.solve_tiles(
      z.count, [&](Index tile, double* values) { stages_->residual_tile(tile, values); },
      [&](Index tile, const double* values) {
        squares[0][tile] = subtract_tile(tile_columns(values, z.count), nullptr, tile_of(z, tile));
      });
  return std::sqrt(std::accumulate(squares[0].begin(), squares[0].end(), 0.0));
}

// Whatever the frozen Jacobian leaves out moves a change down by one coefficient a sweep. So they
// go on until the rest is negligible, or has reached the first coefficient and settled there.
void PairedStepper::sweep_until_settled(ConstColumns solved, int done) {
  const double negligible =
      negligible_change * norm_.tolerance().relative * solver_.iteration().scale();
  const Columns change = error_.slice(1, 1);
  double last = INFINITY;
  for (int count = done + 1; count <= most_estimate_sweeps(s_); ++count) {
    const double size = sweep();
    copy(stages_->unknowns().slice(0, 1), change);
    add(-1, solved.slice(0, 1), 1, change);
    const double to_come = size < last / 2 && count > done + 1 ? size * size / (last - size) : size;
    if (!(to_come > std::max(negligible, settled_share * hbvm::norm(change)))) return;
    last = size;
  }
}

// Of the solved step, taking the present Z for the truth.
double PairedStepper::error_from(ConstColumns solved, Columns error) {
  copy(solved.slice(0, 1), error);
  add(-1, stages_->unknowns().slice(0, 1), 1, error);
  return measure_.of(grown(error));
}

ConstColumns PairedStepper::grown(ConstColumns error) {
  const Columns result = grown_.reserve(error.rows, 1);
  copy(error, result);
  paired_.let_grow(result, norm_.tolerance().span);
  return result;
}

// The other form's error is this one's, plus the difference between their solutions.
double PairedStepper::error_of_other_form(ConstColumns solved, ConstColumns error) {
  const bool was_exact = is_exact();
  paired_.use_exact(!was_exact);
  sweep_until_settled(solved, 0);
  paired_.use_exact(was_exact);
  const Columns other = error_.slice(1, 1);
  error_from(solved, other);
  add(1, error, -1, other);
  copy(solved, stages_->unknowns());
  return measure_.of(grown(other));
}

// Exact steps are the default, since they lose nothing on free waves. Plain ones are tried where
// the error limits the step, ever more rarely. Their own errors pile up as free waves, so before
// those shorten the step, exact ones get another chance.
bool PairedStepper::is_time_to_compare(double error) const {
  const double share = error / norm_.tolerance().relative;
  if (linear_ != LinearPart::automatic) return false;
  if (!is_exact()) return share > crowding_share;
  return steps_ >= next_comparison_ && share > limiting_share && share < 1 && !solver_.was_fast();
}

// Output follows a step by a limited number of polynomials, which a free wave must not outrun. Such
// a wave is as large in the last coefficients as in the first. This is an error that reaches the
// tolerance at the longest step, and grows as the true one does.
double PairedStepper::error_of_fast_waves() {
  constexpr double visible = 100;  // tolerances, of a coefficient: some ten in the state
  constexpr double far_from_limit = 0.5;
  const double h = std::abs(stages_->h()), most_radians = Retaker::most_radians_per_s * s_;
  if (!is_exact() || h * stages_->fastest_rate() < far_from_limit * most_radians) return 0;
  const int count = std::min(2, s_);
  const double tolerance = norm_.tolerance().relative;
  const double frequency =
      paired_.frequency_above(stages_->unknowns().slice(s_ - count, count),
                              visible * tolerance * solver_.iteration().scale());
  return tolerance * std::pow(h * frequency / most_radians, *error_power());
}

// The iteration contracts by a factor r that grows as h does, and so takes about 36 / ln(1/r)
// updates to reach round-off. A unit of time is cheapest near r = 1/e, and soon after that the
// iteration fails. This is an error that keeps the steps from growing past there, but never
// shortens one.
double PairedStepper::error_of_slow_iteration() {
  constexpr double digits = 36, best_updates = 40, steady_share = 0.1;
  const double excess = std::exp(digits / best_updates - digits / solver_.iteration().count());
  return norm_.tolerance().relative *
         std::min(crowding_share, steady_share * std::pow(excess, *error_power()));
}

// The difference from HBVM(k,s+1), which is iterated from the trial. The first sweep shows the
// coefficient that the trial lacks. The error goes as the square of that, so the further sweeps are
// needed only now and then, to find the factor.
double PairedStepper::local_error() {
  if (linear_ == LinearPart::pade) return BlockStepper::local_error();
  enter_motion();
  const Coefficients& method = stages_->method();
  const double t = stages_->t(), h = stages_->h(), tolerance = norm_.tolerance().relative;
  const Columns z = stages_->unknowns(), solved = saved_.reserve(z.rows, s_ + 1).slice(0, s_);
  const Columns error = error_.slice(0, 1), tail = saved_.slice(s_, 1);
  copy(z, solved);

  stages_->pose(coefficients(estimate_nodes(method.k, s_), s_ + 1, Nodes::to_edges), t, h);
  const Columns added = stages_->unknowns().slice(s_, 1);
  set_zero(added);
  paired_.hold_rest(s_);
  sweep();
  copy(added, tail);
  sweep();
  add(1, added, is_exact() ? -1 : 0, tail);
  const Estimate first{error_from(solved, error), measure_.of(tail)};

  const double growth = first.tail / calibration_.tail;
  const double scaled = std::max(first.error, calibration_.error * growth * growth);
  const bool is_calibrated = !is_time_to_compare(scaled) &&
                             steps_ < calibrated_at_ + calibration_steps && growth < like_tail &&
                             growth * like_tail > 1 && scaled < tolerance;
  if (!is_calibrated) {
    if (!solver_.was_fast()) sweep_until_settled(solved, 1);
    calibration_ = {error_from(solved, error), first.tail};
    calibrated_at_ = steps_;
  }
  stages_->pose(method, t, h);
  copy(solved, z);
  double found = is_calibrated ? scaled : measure_.judge(grown(error), {}, tail);
  if (!is_calibrated && is_time_to_compare(found)) {
    constexpr int comparison_spacing = 4;
    next_comparison_ = comparison_spacing * (steps_ + 1);
    const double other = error_of_other_form(solved, error);
    changes_form_ = other < (is_exact() ? clear_gain : 1) * found;
    if (changes_form_ && found < tolerance)
      found = std::min(found, std::max(other, crowding_share * tolerance));
  }
  return larger_error(found,
                      std::max(error_of_fast_waves(), found > 0 ? error_of_slow_iteration() : 0));
}

void PairedStepper::accept() {
  BlockStepper::accept();
  ++steps_;
}

void PairedStepper::branch_from(const Stepper& other, double h, double accuracy) {
  BlockStepper::branch_from(other, h, accuracy);
  paired_.use_exact(other.is_exact());
}

void PairedStepper::exchange(Archive& archive) {
  BlockStepper::exchange(archive);
  bool exact = is_exact();
  archive.numbers("waves", exact, calibration_.error, calibration_.tail, steps_, calibrated_at_,
                  next_comparison_, changes_form_);
  if (linear_ == LinearPart::automatic) paired_.use_exact(exact);
  changes_form_ = changes_form_ && linear_ == LinearPart::automatic;
}

}  // namespace hbvm
