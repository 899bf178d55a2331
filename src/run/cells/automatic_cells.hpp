#pragma once

#include <functional>
#include <string>
#include <vector>

#include "run/cells/cell_counts.hpp"

namespace hbvm {

struct Job;

// A formula of the model that does not continue smoothly across the ends of an axis. That does no
// harm while the solution stays away from them, as it does in a trap.
struct RoughEnds {
  std::string key;
  int axis = 0;
  double error = 0;  // on this grid, if the solution were as large there as anywhere
};

// What a job has beside its grid, if `cells = "auto"` chose that.
struct AutomaticCells {
  std::vector<bool> is_free;  // for each axis: whether the user left it open
  std::vector<Cells> grids;   // those that the run has outgrown, and then its own
  std::vector<RoughEnds> rough_ends;

  // The same problem on the last of these grids, after so many seconds of work on the others.
  std::function<Job(const std::vector<Cells>& grids, double seconds)> job_on;
};

}  // namespace hbvm
