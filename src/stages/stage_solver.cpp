#include "stages/stage_solver.hpp"

#include "linalg/block_ops.hpp"
#include "method/dense.hpp"
#include "stages/solver_choice.hpp"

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

Failure StageSolver::solve() {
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

void StageSolver::count_accepted_step() {
  const bool refined = stages_.model().traits().linear && current_ == Nonlinear::simplified_newton;
  statistics_.nonlinear.add(refined ? 0 : iterations_);
  if (refined) statistics_.refinement.add(iterations_ - 1);
}

void StageSolver::solve_linearised(Columns x) {
  if (current_ == Nonlinear::fixed_point) return linearisation_.solve_mass(x);
  linearisation_.solver().solve_tiles(
      [&](Index tile, double* values) {
        add_tile(1, tile_of(x, tile), 0, tile_columns(values, x.count));
      },
      [&](Index tile, const double* values) {
        add_tile(1, tile_columns(values, x.count), 0, tile_of(x, tile));
      },
      {1e-3});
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
