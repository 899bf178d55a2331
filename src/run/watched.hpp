#pragma once

#include "run/job.hpp"

namespace hbvm {

// Turns the invariants and events of the job's Output into functions of the integrator's state.
// Throws OptionError.
void add_watched(Job& job, const ModelInput& input);

}  // namespace hbvm
