#pragma once

#include "run/job.hpp"

namespace hbvm {

// Runs of one problem with a fixed step, each half the one before.
struct OrderStudy {
  struct Run {
    double step = 0;
    std::int64_t steps = 0;
    std::int64_t rejected = 0;
    int k = 0;
    std::optional<double> energy_error;  // relative
    std::optional<double> error;         // the relative distance from the next run's last state
    std::optional<double> order;         // from the error before this one
    bool round_off = false;              // the error is that of rounding, not of the step
  };

  Status status = Status::ok;
  std::string message;
  std::vector<std::string> notes;
  int s = 0;
  int expected_order = 0;
  std::vector<Run> runs;
};

// The largest difference of two tables over the largest value, in them or in `start`. Positions
// and velocities, which have different units, are measured apart.
double relative_distance(const Layout& layout, std::span<const double> start,
                         std::span<const double> a, std::span<const double> b);

// Stops early at round-off, or when a run fails. Throws OptionError.
OrderStudy converge(Job job, int halvings);

}  // namespace hbvm
