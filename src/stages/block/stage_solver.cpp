#include "stages/block/stage_solver.hpp"

#include "base/dense.hpp"
#include "linalg/block_ops.hpp"
#include "stages/block/solver_choice.hpp"

namespace hbvm {

StageSolver::StageSolver(StageEquations& stages, const SolverOptions& options,
                         SolverStatistics& statistics)
    : stages_(stages),
      s_(stages.spectrum().size()),
      options_(options),
      statistics_(statistics),
      linearisation_(stages, options_, statistics),
      iteration_(stages, linearisation_, options_, statistics) {}

SolverPlan StageSolver::choose(double t, double h, double steps) {
  linearisation_.refresh(t, h);
  return plan(h, steps);
}

void StageSolver::follow(const StageSolver& other, double h) {
  linearisation_.follow(other.linearisation_);
  plan(h, other.expected_steps_);
  if (other.current_ != Nonlinear::fixed_point) preferred_ = current_ = other.current_;
  steps_until_retry_ = 0;
  row_norm_ = other.row_norm_;
}

SolverPlan StageSolver::plan(double h, double steps) {
  expected_steps_ = steps;
  SolverPlan plan = plan_solvers(stages_, options_, s_, h, steps);
  preferred_ = current_ = plan.solver.nonlinear;
  linearisation_.use(plan.solver.matrix_equation.value_or(plan.fallback));
  statistics_.solver = plan.solver;
  fixed_point_budget_ = plan.fixed_point_budget;
  return plan;
}

Failure StageSolver::run(Nonlinear kind) {
  if (linearisation_.needs_choice() && kind != Nonlinear::fixed_point) {
    const SolverPlan plan = plan_solvers(stages_, options_, s_, stages_.h(), expected_steps_);
    linearisation_.use(plan.solver.matrix_equation.value_or(plan.fallback));
  }
  Failure failure = Failure::singular;
  try {
    if (kind == Nonlinear::fixed_point) {
      failure = iteration_.fixed_point();
    } else if (kind == Nonlinear::newton_krylov) {
      failure = iteration_.newton_krylov();
    } else {
      failure =
          stages_.model().traits().linear ? iteration_.linear() : iteration_.simplified_newton();
    }
  } catch (const SingularMatrix&) {
    stages_.freeze(false);
  }
  iterations_ += iteration_.count();
  if (failure != Failure::none) return failure;
  current_ = kind;
  statistics_.solver.nonlinear = std::max(statistics_.solver.nonlinear, kind);
  if (kind != Nonlinear::fixed_point) statistics_.solver.matrix_equation = linearisation_.kind();
  return failure;
}

// Simplified Newton on the small rows' residuals alone, since an iterative solver would see nothing
// of them beside the others' rounding errors. False if it diverges; the error estimate sees that.
bool StageSolver::polish_small_rows() {
  constexpr int most_iterations = 60;
  constexpr double part_of_tolerance = 1e-5;  // a step may end at 1e-4 of the size it starts with
  constexpr double part_of_reach = 1e-3;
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
  bool any = false;
  for (Index i = 0; i < z.rows; ++i) {
    open[0][i] = target(i) > 0 && target(i) < reached ? 1 : 0;
    any = any || open[0][i] > 0;
  }
  double best = INFINITY, worst = 0;
  const int patience = patience_for(true, s_);
  polishes_ = 0;
  for (int stalls = 0; on_any_rank(any) && polishes_ < most_iterations && stalls < patience;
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
    any = worst > 0;
    stalls = worst < best ? 0 : stalls + 1;
    best = std::min(best, worst);
  }
  if (current_ != Nonlinear::fixed_point && !stages_.model().traits().linear)
    linearisation_.note_iterations(polishes_);
  constexpr double stuck = 1e-10;  // as a part of the row
  return worst * accuracy <= stuck;
}

Failure StageSolver::solve() {
  // Newton-Krylov does well on an old Jacobian, but the estimate of a stiff variable's error does
  // not.
  constexpr Index few_rows = 64;
  if (row_norm_ != nullptr && current_ == Nonlinear::newton_krylov &&
      stages_.all_rows() <= few_rows)
    linearisation_.refresh(stages_.t(), stages_.h());
  Failure failure = escalate();
  if (row_norm_ == nullptr || failure != Failure::none) return failure;
  try {
    if (polish_small_rows() || current_ == Nonlinear::fixed_point ||
        !linearisation_.refresh(stages_.t(), stages_.h()))
      return failure;
    failure = escalate();
    if (failure == Failure::none) polish_small_rows();
    return failure;
  } catch (const SingularMatrix&) {
    return Failure::singular;
  }
}

Failure StageSolver::escalate() {
  constexpr int patience = 16;
  const double t = stages_.t(), h = stages_.h();
  linearisation_.refresh_if_due(t, h);
  iterations_ = 0;
  const bool linear = stages_.model().traits().linear;
  const Nonlinear strongest = options_.nonlinear != Nonlinear::automatic ? options_.nonlinear
                              : linear ? Nonlinear::simplified_newton
                                       : Nonlinear::newton_krylov;
  const Nonlinear first = steps_until_retry_ > 0 ? current_ : preferred_;
  steps_until_retry_ = std::max(0, steps_until_retry_ - 1);
  for (Nonlinear kind = first;; kind = static_cast<Nonlinear>(static_cast<int>(kind) + 1)) {
    const std::int64_t krylov_before = statistics_.krylov.total;
    Failure failure = run(kind);
    if (failure != Failure::none && kind != Nonlinear::fixed_point && linearisation_.refresh(t, h))
      failure = run(kind);
    if (failure == Failure::none) {
      if (kind != first) steps_until_retry_ = patience;
      if (first == Nonlinear::fixed_point && (kind != first || iterations_ > fixed_point_budget_))
        preferred_ = Nonlinear::simplified_newton;
      const auto products = static_cast<int>(statistics_.krylov.total - krylov_before);
      if (kind != Nonlinear::fixed_point && !linear)
        linearisation_.note_iterations(std::max(iteration_.count(), products));
    }
    if (failure == Failure::none || kind == strongest) return failure;
  }
}

bool StageSolver::was_fast() const {
  constexpr int few = 8;
  return current_ == Nonlinear::simplified_newton && iteration_.count() <= few && polishes_ <= 1;
}

void StageSolver::count_accepted_step() {
  const bool refined = stages_.model().traits().linear && current_ == Nonlinear::simplified_newton;
  statistics_.nonlinear.add(refined ? 0 : iterations_);
  if (refined) statistics_.refinement.add(iterations_ - 1);
}

void StageSolver::solve_linearised(Columns x) {
  if (current_ == Nonlinear::fixed_point) return linearisation_.solve_mass(x);
  const SolveReport report = linearisation_.solver().solve_tiles(
      [&](Index tile, double* values) {
        add_tile(1, tile_of(x, tile), 0, tile_columns(values, x.count));
      },
      [&](Index tile, const double* values) {
        add_tile(1, tile_columns(values, x.count), 0, tile_of(x, tile));
      },
      {1e-3});
  // An iterative solver answers a NaN with zeros, which would pass for a tiny error.
  if (!std::isfinite(report.residual)) add(NAN, x, 0, x);
}

void StageSolver::exchange(Archive& archive) {
  int preferred = static_cast<int>(preferred_), current = static_cast<int>(current_);
  int equation = static_cast<int>(linearisation_.kind());
  archive.numbers("solvers", preferred, current, equation, steps_until_retry_, expected_steps_,
                  fixed_point_budget_);
  preferred_ = static_cast<Nonlinear>(std::clamp(preferred, 1, 3));
  current_ = static_cast<Nonlinear>(std::clamp(current, 1, 3));
  linearisation_.use(static_cast<MatrixEquation>(std::clamp(equation, 1, 6)));
  linearisation_.exchange(archive);
}

}  // namespace hbvm
