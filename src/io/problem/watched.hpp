#pragma once

#include "io/problem/problem.hpp"
#include "io/problem/setting.hpp"

namespace hbvm::io {

// Reads [invariants] and [[events]] into a problem that has its model.
void read_watched(const Setting& root, const Scope& scope, Problem& problem);

}  // namespace hbvm::io
