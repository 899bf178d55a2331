#pragma once

#include "stages/block/iteration.hpp"
#include "stages/block/predictor.hpp"

namespace hbvm {

// Solves posed stage equations. It chooses the solvers, and runs them as Escalation says.
class StageSolver {
 public:
  StageSolver(StageEquations& stages, const SolverOptions& options, SolverStatistics& statistics);

  // For about this many steps of size h.
  SolverPlan choose(double t, double h, double steps);

  // In place of that: takes the Jacobian of another solver, and keeps its own factors for as long
  // as that and h stay.
  void follow(const StageSolver& other, double h);

  // The iteration reaches round-off in the norm of all rows, which leaves a far smaller row
  // inaccurate. From now on such rows are polished, to the accuracy that this norm asks of each.
  void mind_small_rows(const ErrorNorm& norm) { row_norm_ = &norm; }

  // From now on steps may start from a prediction, which this forgets when the state jumps.
  void use_predictor();
  void forget_last_step() { predictor_.forget(); }

  // Takes the Jacobian anew, for steps of this size.
  void refresh(double t, double h) { linearisation_.refresh(t, h); }

  Failure solve();
  void note_accepted_step();  // before the state moves

  // Whether the last solve showed the pencil to be close to the true Jacobian.
  bool was_fast() const;
  bool uses(Nonlinear kind) const { return escalation_.current == kind; }
  // To Newton-Krylov, where simplified Newton fails.
  void prefer_shorter_steps() { prefers_shorter_steps_ = true; }

  bool spares_evaluations() const { return iteration_.spares_evaluations(); }
  bool has_small_rows() const { return polishes_ > 1; }

  Iteration& iteration() { return iteration_; }

  // x ← F'⁻¹ x, as roughly as an error estimate allows. Throws SingularMatrix.
  void solve_linearised(Columns x);

  void exchange(Archive& archive);

 private:
  SolverPlan plan(double h, double steps);
  Failure escalate();
  Failure iterate(Nonlinear kind);
  bool polish_small_rows();

  StageEquations& stages_;
  SolverOptions options_;
  SolverStatistics& statistics_;
  Linearisation linearisation_;
  Iteration iteration_;
  Predictor predictor_;
  bool predicts_ = false, was_predicted_ = false;
  const ErrorNorm* row_norm_ = nullptr;
  Block polish_;
  int polishes_ = 0;  // iterations on the small rows, in the last solve
  Nonlinear preferred_ = Nonlinear::simplified_newton;
  Escalation escalation_;
  double expected_steps_ = 1;
  double fixed_point_budget_ = INFINITY;
  bool retrying_ = false;  // the last solve was not accepted
  bool prefers_shorter_steps_ = false;
  int iterations_ = 0;  // of this step, failed attempts included
};

}  // namespace hbvm
