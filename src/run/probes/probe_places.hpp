#pragma once

#include "run/job.hpp"

namespace hbvm {

// The columns that output.probes and output.quantities mean, each once. It gives a structure the
// gauges that they need. Throws OptionError.
std::vector<Probe> place_probes(Job& job, const ModelInput& input);

}  // namespace hbvm
