#pragma once

#include "io/problem/problem.hpp"
#include "io/problem/setting.hpp"

namespace hbvm::io {

// time.absolute_tolerance, from the user's layout to this rank's part of the integrator's state.
// The problem's setup must have been built.
void read_absolute_tolerance(const Setting& time, Problem& problem);

}  // namespace hbvm::io
