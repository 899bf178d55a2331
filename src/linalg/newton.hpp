#pragma once

#include <optional>

#include "linalg/split_vector.hpp"

namespace hbvm {

// −J⁻¹ r at the present x, with a value for each unknown, or nothing if J is singular. J is taken
// anew at x if `refresh`, and is otherwise that of the last call.
using NewtonCorrection = FunctionRef<std::optional<std::vector<double>>(bool refresh)>;

// Solves r(x) = 0 for some rows of x, to round-off, from a start that may be far away. False if it
// fails. If r is `linear`, the later steps only refine the first.
bool damped_newton(std::span<double> x, const Subset& unknowns, bool linear,
                   NewtonCorrection correction);

}  // namespace hbvm
