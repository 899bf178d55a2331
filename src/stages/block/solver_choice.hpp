#pragma once

#include "stages/block/stage_equations.hpp"
#include "stages/stepper.hpp"

namespace hbvm {

// Up to this size, a Jacobian that the model lacks is assembled from differences.
constexpr Index largest_differenced_jacobian = 2000;

// Fills in what the user left automatic. Throws OptionError if a named solver cannot work here.
SolverPlan plan_solvers(StageEquations& stages, const SolverOptions& options, int s, double h,
                        double steps);

}  // namespace hbvm
