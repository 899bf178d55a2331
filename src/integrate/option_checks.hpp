#pragma once

#include <span>

#include "base/option_error.hpp"
#include "hbvm/options.hpp"
#include "system/model.hpp"
#include "system/options.hpp"

namespace hbvm {

// Both throw OptionError.
void check_initial(std::span<const double> initial, Index size, const TimeOptions& time);
Energy initial_energy(Model& model, double t, ConstColumns state);  // zero if the model has none

// For Options::threads. A back end's solves are collective, so they must come from one thread.
int threads_to_use(int wanted);

}  // namespace hbvm
