#pragma once

#include "io/store/journals.hpp"

namespace hbvm::io {

// trajectory.h5, and for a grid trajectory.xdmf. Memory grows with neither the number nor the size
// of the states.
void write_trajectory(const Folder& folder, const Checkpoint& checkpoint, const Journals& journals,
                      Outlast outlast);

}  // namespace hbvm::io
