#pragma once

#include "hbvm/options.hpp"
#include "method/option_error.hpp"

namespace hbvm {

// Throws OptionError.
void check_options(const Options& options);

}  // namespace hbvm
