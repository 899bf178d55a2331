#pragma once

#include "hbvm/output.hpp"
#include "system/setup.hpp"

namespace hbvm {

// Integrates in memory. Callbacks and the result see the state as the setup presents it.
Result run_setup(Setup setup, const Options& options, const Output& output);

}  // namespace hbvm
