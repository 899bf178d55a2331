#pragma once

#include "linalg/krylov.hpp"
#include "stages/block/anderson.hpp"
#include "stages/block/linearisation.hpp"

namespace hbvm {

// The ways to solve the posed stage equations. Each leaves its result in Z.
class Iteration {
 public:
  Iteration(StageEquations& stages, Linearisation& linearisation, const SolverOptions& options,
            SolverStatistics& statistics);

  // For a linear problem, simplified Newton is one solve and then iterative
  // refinement, which removes the solver's own rounding errors. It starts from Z = 0, unless
  // Z `is_predicted`.
  Failure solve(Nonlinear kind, bool is_predicted = false);

  // For a step that no run goes on from: the next solve starts from these first columns of Z, if
  // there are any, and all stop at this relative accuracy.
  void shorten(ConstColumns guess, double accuracy) {
    guess_ = guess;
    slack_ = std::max(1.0, accuracy / round_off);
  }

  // For a force that costs far more than a pass over Z, in steps so long that one Jacobian fits
  // them poorly. Simplified Newton is then accelerated, and may take a Jacobian within the step.
  void spare_evaluations() {
    if (!anderson_) anderson_.emplace();
  }
  bool spares_evaluations() const { return anderson_.has_value(); }

  int count() const { return count_; }  // of the updates in the last solve

  // The sizes against which Z's errors are measured: see StoppingRule.
  double scale() const { return std::hypot(rate_norm_, unknowns_norm_); }
  double position() const { return position_norm_; }
  double noise() const { return scale() + position_norm_ / std::abs(stages_.h()); }

 private:
  // An inner solve that has not even halved its residual has given an update that means nothing.
  static bool is_useful(double residual, double tolerance) {
    return residual <= std::max(0.5, tolerance);
  }

  // An update below `floor` times the scale also ends it.
  Failure iterate(StoppingRule& rule, FunctionRef<Failure()> update, double floor = 0);
  Failure newton_update(const StoppingRule& rule, bool frozen);
  bool refresh_would_pay(const StoppingRule& rule) const;
  Failure accelerated_newton(StoppingRule& rule, bool overshoots);
  Failure newton_krylov(StoppingRule& rule, bool is_predicted);
  void update_tile(Index tile, const ConstColumns& delta);
  void subtract(ConstColumns delta);
  void sum_squares();
  double residual_measure();
  void warm_start();
  void jacobian_action(ConstColumns direction, Columns out);

  StageEquations& stages_;
  Linearisation& linearisation_;
  const SolverOptions& options_;
  SolverStatistics& statistics_;
  KrylovSolver krylov_;
  std::optional<Anderson> anderson_;
  // Σ Δ² and Σ Z² of each tile, since solvers visit the tiles in their own order.
  std::vector<std::array<double, 2>> squares_;
  Block residual_, delta_, saved_;
  ConstColumns guess_;
  double slack_ = 1;  // in round-offs
  int count_ = 0;
  double position_norm_ = 0;  // of u; zero in first-order form
  double rate_norm_ = 0;      // of v, or y
  double unknowns_norm_ = 0;
  double update_norm_ = 0;
  double residual_size_ = 0;  // what residual_measure() last gave
};

}  // namespace hbvm
