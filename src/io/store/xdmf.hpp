#pragma once

#include <string>

#include "io/files/output_file.hpp"
#include "io/store/hdf5_file.hpp"
#include "io/store/stored_run.hpp"
#include "system/grid.hpp"

// Descriptions of a trajectory for ParaView. `source` is the trajectory, as seen from `path`.
namespace hbvm::io {

// Adds to a trajectory what XDMF needs of a grid beside its axes.
void write_grid_for_xdmf(Hdf5File& file, const Grid& grid);

void write_grid_xdmf(const std::string& path, const std::string& source, const StoredRun& run,
                     Outlast outlast);

void write_mesh_xdmf(const std::string& path, const std::string& source, const StoredRun& run,
                     Index cells, Outlast outlast);

}  // namespace hbvm::io
