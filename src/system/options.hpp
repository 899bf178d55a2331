#pragma once

#include "system/keys.hpp"

// The keys of the options, and the values that they may have.
namespace hbvm {

Keys keys_of(TimeOptions& time);
Keys keys_of(MethodOptions& method);
Keys keys_of(SolverOptions& solver);
Keys keys_of(Output& output);

// Throws OptionError.
void check_options(const Options& options);

}  // namespace hbvm
