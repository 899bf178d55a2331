#pragma once

#include "io/store/journals.hpp"

namespace hbvm::io {

// final.csv and history.csv, and probes.csv, events.csv and sensitivities.csv if the run has them.
void write_csv_files(const Folder& folder, const Checkpoint& checkpoint, const Journals& journals,
                     Outlast outlast);

}  // namespace hbvm::io
