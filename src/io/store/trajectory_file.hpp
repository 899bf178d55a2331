#pragma once

#include "io/store/journals.hpp"

namespace hbvm::io {

// trajectory.h5, and for a grid or a mesh trajectory.xdmf. Memory does not grow with the number of
// the states, and with their size only if there is a mesh.
void write_trajectory(const Folder& folder, const Checkpoint& checkpoint, const Journals& journals,
                      Outlast outlast);

}  // namespace hbvm::io
