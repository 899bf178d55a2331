#pragma once

#include "base/function_ref.hpp"
#include "run/tangents/variations.hpp"

namespace hbvm {

// Of an ode, hamiltonian, poisson or a few particles, where only the energy is kept. None where
// they would not say all: if a formula has a kink, or the time at which the run ends can move.
// `problem_at` gives the problem with another value for one of the names.
std::optional<VariationalEquations> variational_equations(
    const Problem& problem, const std::vector<Variation>& names,
    FunctionRef<Problem(size_t name, double value)> problem_at);

}  // namespace hbvm
