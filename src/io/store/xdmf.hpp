#pragma once

#include <string>

#include "io/files/output_file.hpp"
#include "io/store/stored_run.hpp"

namespace hbvm::io {

// The dataset of x, y and z at each point of a grid with two or three axes.
constexpr const char* xdmf_points = "coordinates/points";

// Describes a run on a grid to ParaView. `source` is its trajectory, as seen from `path`.
void write_xdmf(const std::string& path, const std::string& source, const StoredRun& run,
                Outlast outlast);

}  // namespace hbvm::io
