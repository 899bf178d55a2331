#pragma once

#include <string>

#include "io/store/stored_run.hpp"

namespace hbvm::io {

// So many of the probes' columns have a row in the page's table of peaks.
constexpr Index most_listed_peaks = 200;

// The page's data for the probes: the curves of the first columns, and for each that has a row in
// the table, its name, its quantity and its label. Columns of one quantity have one unit.
std::string probe_data(const StoredRun& run);

}  // namespace hbvm::io
