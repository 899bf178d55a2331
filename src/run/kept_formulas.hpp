#pragma once

#include "system/setup.hpp"

namespace hbvm {

// Lets a small system keep these of the set-up's invariants. Throws OptionError if it cannot.
void keep_named_invariants(Setup& setup, const Names& names, double start);

}  // namespace hbvm
