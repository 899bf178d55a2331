#pragma once

#include "stages/block/stage_equations.hpp"
#include "stages/escalation.hpp"
#include "stages/stepper.hpp"

namespace hbvm {

// The frozen Jacobian, and a solver of the matrix equation with it. Both are kept for as long as
// the step size stays and the iteration is fast.
class Linearisation {
 public:
  Linearisation(StageEquations& stages, const SolverOptions& options, SolverStatistics& statistics);

  // Takes a solver for the pencil as it now is. A later Jacobian may change what the pencil costs.
  void use(MatrixEquation kind);
  bool needs_choice() const { return needs_choice_; }
  MatrixEquation kind() const { return kind_; }

  std::int64_t jacobians() const { return jacobians_; }  // that were taken so far

  // For the posed step. Throws SingularMatrix.
  MatrixEquationSolver& solver();

  // The same with h = 0: what fixed-point iteration solves with.
  void solve_mass(Columns x);

  // Takes the Jacobian at the state. False if that would change nothing.
  bool refresh(double t, double h);

  // Takes it in the middle of the posed step, as far as Z is known, where it is nearest to those of
  // all the stages. False if the model has none.
  bool refresh_within_step();

  // Of a new Jacobian and its factors, in iterations.
  double cost_of_refresh() const;

  // Takes the Jacobian where another took its own.
  void follow(const Linearisation& other);

  // Refreshes before the next step if the Jacobian has aged: see JacobianAge.
  void note_iterations(int count) { age_.enter(count); }
  void refresh_if_due(double t, double h);

  // Counts a solve in the statistics.
  void record(const SolveReport& report, double tolerance);

  void exchange(Archive& archive);

 private:
  bool take(double t, ConstColumns position, double shift);
  void count_factorizations();

  StageEquations& stages_;
  const SolverOptions& options_;
  SolverStatistics& statistics_;
  MatrixEquation kind_ = MatrixEquation::direct;
  std::unique_ptr<MatrixEquationSolver> solver_;
  std::unique_ptr<Factorization> mass_;
  std::int64_t counted_factorizations_ = 0;

  bool needs_choice_ = false;
  bool has_jacobian_ = false;
  std::int64_t jacobians_ = 0;
  double jacobian_time_ = 0;
  double jacobian_shift_ = 0;
  Block jacobian_state_;
  JacobianAge age_{.fast_enough = 8, .too_slow = 30, .when_fresh = 0};
};

}  // namespace hbvm
