#pragma once

#include "io/store/hdf5_file.hpp"
#include "system/layout.hpp"

namespace hbvm::io {

// Writes the group `mesh` of a trajectory: the mesh of the layout, and for each of the states that
// the file already holds, the displacement and the velocity of each point. Returns the number of
// cells.
Index write_mesh_motion(Hdf5File& file, const Layout& layout);

}  // namespace hbvm::io
