#pragma once

#include <string>
#include <vector>

#include "stages/stepper.hpp"

// What a run tells its user about a failure, or about accuracy that it could not keep.
namespace hbvm {

// Failure::none stands for steps that were solved, but never accurately enough.
const char* cause_of(Failure failure);

struct Incidents {
  std::int64_t halvings = 0;  // of a fixed step
  Failure last_failure = Failure::none;
  bool k_capped = false;
  double energy_error = 0;  // over the size of H's terms
};

std::vector<std::string> warnings_of(const Incidents& incidents, const SolverStatistics& statistics,
                                     const Options& options);

}  // namespace hbvm
