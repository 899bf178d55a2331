#include "stages/block/stage_solver.hpp"

#include "base/dense.hpp"
#include "stages/block/solver_choice.hpp"

namespace hbvm {

StageSolver::StageSolver(StageEquations& stages, const SolverOptions& options,
                         SolverStatistics& statistics)
    : stages_(stages),
      options_(options),
      statistics_(statistics),
      linearisation_(stages, options_, statistics),
      iteration_(stages, linearisation_, options_, statistics),
      predictor_(stages, linearisation_) {}

// Whoever sets when the iteration stops, or names one to study it, gets it as it is published.
void StageSolver::use_predictor() {
  predicts_ = options_.nonlinear == Nonlinear::automatic && !options_.abs_tol &&
              !options_.rel_tol && !options_.max_iterations && !stages_.model().traits().linear;
}

SolverPlan StageSolver::choose(double t, double h, double steps) {
  linearisation_.refresh(t, h);
  return plan(h, steps);
}

void StageSolver::follow(const StageSolver& other, double h) {
  linearisation_.follow(other.linearisation_);
  plan(h, other.expected_steps_);
  if (!other.uses(Nonlinear::fixed_point)) preferred_ = other.escalation_.current;
  escalation_ = {preferred_};
  row_norm_ = other.row_norm_;
  retrying_ = predicts_ = false;
  if (other.spares_evaluations()) iteration_.spare_evaluations();
}

SolverPlan StageSolver::plan(double h, double steps) {
  expected_steps_ = steps;
  SolverPlan plan = plan_solvers(stages_, options_, h, steps);
  preferred_ = escalation_.current = plan.solver.nonlinear;
  linearisation_.use(equation_of(plan));
  statistics_.solver = plan.solver;
  fixed_point_budget_ = plan.fixed_point_budget;
  return plan;
}

// Simplified Newton on the small rows' residuals alone, since an iterative solver would see nothing
// of them beside the others' rounding errors. False if it diverges; the error estimate sees that.
bool StageSolver::polish_small_rows() {
  // A row is done at a small part of the tolerance, and is stuck if it ends far from round-off.
  constexpr int most_iterations = 60;
  constexpr double part_of_tolerance = 1e-5;  // a step may end at 1e-4 of the size it starts with
  constexpr double part_of_reach = 1e-3, stuck = 1e-10;
  const double accuracy =
      std::max(4 * round_off, part_of_tolerance * row_norm_->tolerance().relative);
  const double reached = round_off * iteration_.scale();
  const Columns z = stages_.unknowns();
  const Columns update = polish_.reserve(z.rows, z.count + 1).slice(0, z.count);
  const Columns open = polish_.slice(z.count, 1);  // 1 for a row that is not done
  const auto target = [&](Index i) {
    return accuracy * (std::abs(stages_.state()[0][i]) + std::abs(z[0][i]) +
                       part_of_reach * row_norm_->reach(i));
  };
  for (Index i = 0; i < z.rows; ++i) open[0][i] = target(i) > 0 && target(i) < reached ? 1 : 0;
  double best = INFINITY, worst = largest_magnitude(open);  // of the changes, over their targets
  polishes_ = 0;
  for (int stalls = 0;
       worst > 0 && polishes_ < most_iterations && stalls < patience_for(true, z.count);
       ++polishes_) {
    stages_.residual(update);
    scale_rows(open, update);
    solve_linearised(update);
    add(-1, update, 1, z);
    worst = 0;
    for (Index i = 0; i < z.rows; ++i) {
      double change = 0;
      for (int j = 0; j < z.count; ++j) change += std::abs(update[j][i]);
      open[0][i] = change > target(i) && target(i) < reached ? 1 : 0;
      if (open[0][i] > 0) worst = std::max(worst, change / target(i));
    }
    worst = max_over_ranks(worst);
    stalls = worst < best ? 0 : stalls + 1;
    best = std::min(best, worst);
  }
  if (!uses(Nonlinear::fixed_point) && !stages_.model().traits().linear)
    linearisation_.note_iterations(polishes_);
  return worst * accuracy <= stuck;
}

Failure StageSolver::solve() {
  // Newton-Krylov does well on an old Jacobian, but the estimate of a stiff variable's error does
  // not. Up to this many rows, a new one at every step costs little.
  constexpr Index few_rows = 64;
  if (row_norm_ != nullptr && uses(Nonlinear::newton_krylov) && stages_.shares().total <= few_rows)
    linearisation_.refresh(stages_.t(), stages_.h());
  // A step that is tried again is shorter, so it may no longer need the stronger iteration.
  if (std::exchange(retrying_, true) && spares_evaluations()) escalation_.steps_until_retry = 0;
  Failure failure = escalate();
  if (row_norm_ == nullptr || failure != Failure::none) return failure;
  try {
    if (polish_small_rows() || uses(Nonlinear::fixed_point) ||
        !linearisation_.refresh(stages_.t(), stages_.h()))
      return failure;
    failure = escalate();
    if (failure == Failure::none) polish_small_rows();
    return failure;
  } catch (const SingularMatrix&) {
    return Failure::singular;
  }
}

Failure StageSolver::iterate(Nonlinear kind) try {
  was_predicted_ = predicts_ && predictor_.predict(kind != Nonlinear::fixed_point);
  const auto attempt = [&](bool is_predicted) {
    const Failure failure = iteration_.solve(kind, is_predicted);
    iterations_ += iteration_.count();
    return failure;
  };
  const Failure failure = attempt(was_predicted_);
  if (failure == Failure::none || !was_predicted_) return failure;
  was_predicted_ = false;
  predictor_.note_miss();
  // Newton's method gets its second chance from Escalation, with a new Jacobian.
  return kind == Nonlinear::fixed_point ? attempt(false) : failure;
} catch (const SingularMatrix&) {
  return Failure::singular;
}

Failure StageSolver::escalate() {
  const double t = stages_.t(), h = stages_.h();
  linearisation_.refresh_if_due(t, h);
  iterations_ = 0;
  const bool linear = stages_.model().traits().linear;
  const Nonlinear strongest = options_.nonlinear != Nonlinear::automatic ? options_.nonlinear
                              : linear || prefers_shorter_steps_ ? Nonlinear::simplified_newton
                                                                 : Nonlinear::newton_krylov;
  const auto attempt = [&](Nonlinear kind) {
    if (linearisation_.needs_choice() && kind != Nonlinear::fixed_point)
      linearisation_.use(equation_of(plan_solvers(stages_, options_, h, expected_steps_)));
    return iterate(kind);
  };
  const std::int64_t krylov_before = statistics_.krylov.total;
  const Failure failure = escalation_.solve(
      preferred_, strongest, attempt, [&] { return linearisation_.refresh(t, h); },
      [] { return true; });
  if (failure != Failure::none) return failure;

  statistics_.note_solver(escalation_.current, linearisation_.kind());
  // Fixed-point iteration is given up for good once it has failed, or has cost more than Newton
  // would.
  const bool newton = !uses(Nonlinear::fixed_point);
  if (preferred_ == Nonlinear::fixed_point && (newton || iterations_ > fixed_point_budget_))
    preferred_ = Nonlinear::simplified_newton;
  const auto products = static_cast<int>(statistics_.krylov.total - krylov_before);
  if (newton && !linear) linearisation_.note_iterations(std::max(iteration_.count(), products));
  return failure;
}

bool StageSolver::was_fast() const {
  constexpr int few = 8;  // to reach round-off in these, each update has gained two digits
  constexpr int few_after_prediction = 5;
  return uses(Nonlinear::simplified_newton) && polishes_ <= 1 &&
         iteration_.count() <= (was_predicted_ ? few_after_prediction : few);
}

void StageSolver::note_accepted_step() {
  if (predicts_) predictor_.remember(iteration_.count(), !uses(Nonlinear::fixed_point));
  retrying_ = false;
  const bool refined = stages_.model().traits().linear && uses(Nonlinear::simplified_newton);
  statistics_.nonlinear.add(refined ? 0 : iterations_);
  if (refined) statistics_.refinement.add(iterations_ - 1);
}

void StageSolver::solve_linearised(Columns x) {
  if (uses(Nonlinear::fixed_point)) return linearisation_.solve_mass(x);
  const SolveReport report = linearisation_.solver().solve_tiles(
      [&](Index tile, double* values) {
        add_tile(1, tile_of(x, tile), 0, tile_columns(values, x.count));
      },
      [&](Index tile, const double* values) {
        add_tile(1, tile_columns(values, x.count), 0, tile_of(x, tile));
      },
      {.tolerance = 1e-3});
  // An iterative solver answers a NaN with zeros, which would pass for a tiny error.
  if (!std::isfinite(report.residual)) add(NAN, x, 0, x);
}

void StageSolver::exchange(Archive& archive) {
  MatrixEquation equation = linearisation_.kind();
  exchange_with_choices(archive, "solvers", preferred_, escalation_.current, equation,
                        escalation_.steps_until_retry, expected_steps_, fixed_point_budget_);
  linearisation_.use(equation);
  linearisation_.exchange(archive);
  if (predicts_) predictor_.exchange(archive);
}

}  // namespace hbvm
