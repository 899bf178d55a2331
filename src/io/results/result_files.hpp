#pragma once

#include <atomic>

#include "io/problem/problem.hpp"
#include "io/store/folder.hpp"
#include "io/store/stored_run.hpp"

namespace hbvm::io {

// Runs a problem with checkpoints, and writes its results. The folder is asked for only once the
// problem is seen to be sound, and is told the notes on it. The run goes on from the folder's
// checkpoint if there is one, and stops after the step in which `interrupted` is set. Throws
// OutputError, and InputError also for a checkpoint that is damaged or of another problem.
Summary run_into(FunctionRef<const Folder&(const Names& notes)> open_folder, ProblemFile file,
                 const std::atomic<bool>& interrupted = false);

// The results in a folder, for the first rank. If its run was killed, they are first written from
// its checkpoint.
StoredRun open_results(const std::string& folder);

// Returns the path of the report.
std::string redraw_report(const std::string& folder);

}  // namespace hbvm::io
