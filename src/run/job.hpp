#pragma once

#include <optional>
#include <string>
#include <vector>

#include "integrate/events/event_signal.hpp"
#include "models/grid/interpolation.hpp"
#include "run/cells/automatic_cells.hpp"
#include "run/output_times.hpp"
#include "system/kind.hpp"

namespace hbvm {

// One value to follow through the run.
struct Probe {
  enum class Of { entry, gauge, invariant };

  std::string name;
  Index place = 0;  // in the whole table; for a gauge that of its unknown's u
  Of of = Of::entry;
  int index = 0;  // among the structure's gauges, or the job's probed invariants

  // If it lies between a grid's points: its weights along each axis. The place is then the nearest.
  std::vector<PointWeights> between{};
};

class Observables;
struct Variations;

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
  std::shared_ptr<Observables> probed_invariants{};  // of numbered places; null if there are none
  std::optional<AutomaticCells> automatic{};
  std::shared_ptr<const Variations> variations{};  // if the options ask for tangents
};

// `input` gives the names that formulas may use. Throws OptionError.
Job make_job(Setup setup, Options options, Output output, const ModelInput& input = {},
             std::optional<AutomaticCells> automatic = std::nullopt);

}  // namespace hbvm
