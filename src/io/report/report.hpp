#pragma once

#include <string>

#include "io/files/output_file.hpp"
#include "io/store/stored_run.hpp"

namespace hbvm::io {

// One page that needs nothing else, under 5 MB for any run.
void write_report(const std::string& path, const StoredRun& run, Outlast outlast);

}  // namespace hbvm::io
