#pragma once

#include "base/function_ref.hpp"
#include "run/job.hpp"

namespace hbvm {

// Runs of one problem, each on cells half as wide as those before.
struct GridStudy {
  struct Run {
    Cells cells;
    std::int64_t steps = 0;
    std::optional<double> error;  // the relative distance from the next run's last state
    std::optional<double> order;  // from the error before this one
    bool at_floor = false;        // the error may be that of the steps or of rounding
  };

  Status status = Status::ok;
  std::string message;
  std::vector<std::string> notes;
  std::optional<int> expected_order;  // none on a spectral grid
  std::vector<Run> runs;
};

// Stops early at the floor, or when a run fails. Throws OptionError.
GridStudy study_grids(FunctionRef<Job(const Cells& cells)> job_on, Cells first, int halvings);

}  // namespace hbvm
