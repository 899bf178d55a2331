#pragma once

#include <string>

#include "io/store/stored_run.hpp"

namespace hbvm::io {

// The page's data for a run with a mesh and at least one state: the outer surface, and its
// displacements at some of the times.
std::string deformed_shape(const StoredRun& run);

}  // namespace hbvm::io
