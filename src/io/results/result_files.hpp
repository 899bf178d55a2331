#pragma once

#include "io/results/run.hpp"
#include "io/store/folder.hpp"
#include "io/store/stored_run.hpp"

namespace hbvm::io {

// As run(), with checkpoints, and writes the results. It goes on from the folder's checkpoint if
// there is one. `spent` is the time so far. Throws OutputError, and InputError for a checkpoint
// that is damaged or of another problem.
Outcome run_into(const Folder& folder, const Problem& problem, Integrator& integrator,
                 std::vector<Observer*> observers, const std::atomic<bool>& interrupted,
                 Outcome::Seconds spent);

// The results in a folder, for the first rank. If its run was killed, they are first written from
// its checkpoint.
StoredRun open_results(const std::string& folder);

// Returns the path of the report.
std::string redraw_report(const std::string& folder);

}  // namespace hbvm::io
