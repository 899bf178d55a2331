#pragma once

#include "run/job.hpp"

namespace hbvm {

// The entries of the table that output.probes means, each once. Throws OptionError.
std::vector<Probe> place_probes(const std::vector<Values>& wanted, const Layout& layout);

}  // namespace hbvm
