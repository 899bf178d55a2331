#pragma once

#include <span>

#include "hbvm/options.hpp"
#include "method/option_error.hpp"
#include "stages/model.hpp"

namespace hbvm {

// All throw OptionError.
void check_options(const Options& options);
void check_caputo(const Model& model, const Options& options);
void check_initial(std::span<const double> initial, const TimeOptions& time);

}  // namespace hbvm
