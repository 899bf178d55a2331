#pragma once

#include <optional>

#include "linalg/krylov.hpp"
#include "stages/block/linearisation.hpp"

namespace hbvm {

// The ways to solve the posed stage equations. Each starts from Z = 0 and leaves its result in Z.
class Iteration {
 public:
  Iteration(StageEquations& stages, Linearisation& linearisation, const SolverOptions& options,
            SolverStatistics& statistics);

  Failure fixed_point();
  Failure simplified_newton();
  Failure newton_krylov();

  // One solve, then iterative refinement, which removes the solver's own rounding errors.
  Failure linear();

  // For a step that no run goes on from: the next solve starts from these first columns of Z, if
  // there are any, and all stop at this relative accuracy.
  void shorten(ConstColumns guess, double accuracy) {
    guess_ = guess;
    slack_ = std::max(1.0, accuracy / round_off);
  }

  int count() const { return count_; }  // of the last of those calls

  // The sizes against which Z's errors are measured: see Convergence.
  double scale() const { return std::hypot(rate_norm_, unknowns_norm_); }
  double position() const { return position_norm_; }
  double noise() const { return scale() + position_norm_ / std::abs(stages_.h()); }

 private:
  struct Squares {
    double update = 0;
    double unknowns = 0;
  };

  double inner_tolerance(const Convergence& convergence) const;
  void start();
  Failure iterate(Nonlinear kind, FunctionRef<Failure(const Convergence&)> update);
  Failure newton_update(const SolveRequest& request, SolveReport& report);
  void update_tile(Index tile, const ConstColumns& delta);
  void subtract(ConstColumns delta);
  void sum_squares();
  bool has_tolerance() const { return options_.abs_tol || options_.rel_tol; }
  double residual_measure();
  void warm_start();
  void jacobian_action(ConstColumns direction, Columns out);

  StageEquations& stages_;
  Linearisation& linearisation_;
  const SolverOptions& options_;
  SolverStatistics& statistics_;
  KrylovSolver krylov_;
  std::vector<Squares> squares_;  // by tile, since solvers visit tiles in their own order
  Block residual_;
  Block delta_;
  Block saved_;
  ConstColumns guess_;
  bool guessed_ = false;
  double slack_ = 1;  // in round-offs
  int count_ = 0;
  double position_norm_ = 0;  // of u; zero in first-order form
  double rate_norm_ = 0;      // of v, or y
  double unknowns_norm_ = 0;
  double update_norm_ = 0;
  double residual_target_ = 0;  // of the user's stop
  double residual_now_ = 0;
};

}  // namespace hbvm
