#pragma once

#include "io/problem/problem.hpp"
#include "io/problem/setting.hpp"

namespace hbvm::io {

// Reads initial.rate into the options of a problem that has its setup: a table like [initial]
// itself, or one field for all unknowns.
void read_initial_rate(const Setting& initial, Problem& problem);

}  // namespace hbvm::io
