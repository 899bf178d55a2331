#pragma once

#include "stages/block/stage_equations.hpp"
#include "stages/stepper.hpp"

namespace hbvm {

// Fills in what the user left automatic. Throws OptionError if a named solver cannot work here.
SolverPlan plan_solvers(StageEquations& stages, const SolverOptions& options, double h,
                        double steps);

// The solver of the matrix equation that Newton's iterations use under this plan.
inline MatrixEquation equation_of(const SolverPlan& plan) {
  return plan.solver.matrix_equation.value_or(plan.fallback);
}

}  // namespace hbvm
