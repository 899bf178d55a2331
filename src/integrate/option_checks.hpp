#pragma once

#include <span>

#include "base/option_error.hpp"
#include "hbvm/options.hpp"
#include "system/model.hpp"
#include "system/options.hpp"

namespace hbvm {

// Throws OptionError.
void check_initial(std::span<const double> initial, const TimeOptions& time);

}  // namespace hbvm
