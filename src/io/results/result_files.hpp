#pragma once

#include "io/results/folder.hpp"
#include "io/results/run.hpp"

namespace hbvm::io {

// As run(), and writes the results. `observers` come before those of the files. Throws
// OutputError.
Outcome run_into(const Folder& folder, const Problem& problem, Integrator& integrator,
                 std::vector<Observer*> observers, const std::atomic<bool>& interrupted,
                 Clock::time_point started);

}  // namespace hbvm::io
