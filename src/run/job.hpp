#pragma once

#include <optional>
#include <string>
#include <vector>

#include "integrate/events/event_signal.hpp"
#include "run/output_times.hpp"
#include "system/kind.hpp"

namespace hbvm {

// One value to follow through the run.
struct Probe {
  std::string name;
  Index place = 0;  // in the whole table
};

// A problem that is ready to run: its model is built, and all that Output names has been looked up.
struct Job {
  Setup setup;  // with the user's invariants too
  Options options;
  Output output;
  std::vector<WatchedEvent> events;
  std::vector<Probe> probes;
  std::optional<OutputTimes> state_times;  // without any, StateChoice picks the states to store
  std::optional<OutputTimes> probe_times;  // without any, the probes are read at each step
  std::vector<Index> numbered_places;      // in the table, for formulas that need no others
  double seconds = 0;                      // that it took to get ready
};

// `input` gives the names that formulas may use. Throws OptionError.
Job make_job(Setup setup, Options options, Output output, const ModelInput& input = {});

}  // namespace hbvm
