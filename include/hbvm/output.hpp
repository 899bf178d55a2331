#pragma once

#include <functional>
#include <optional>
#include <span>
#include <string>
#include <vector>

#include "hbvm/state_shape.hpp"
#include "hbvm/summary.hpp"
#include "hbvm/values.hpp"

namespace hbvm {

/// A moment at which `when` crosses zero.
struct Event {
  std::string name;  ///< of an Expression, its text by default
  StateFunction when;
  int direction = 0;  ///< 1: only rising as the run goes; −1: only falling
  bool stop = false;
};

struct Occurrence {
  std::string name;
  double t = 0;
  std::vector<double> y;
};

/// A quantity to follow beside the energy. Later formulas may use its name.
struct Invariant {
  std::string name;
  StateFunction value;
};

/// What to keep of a run beside its last state.
struct Output {
  std::optional<double> every;  ///< store the first state, one at this interval, and the last
  std::vector<double> times;    ///< or store the states at these times, in the run's order
  std::vector<Event> events;

  /// Sees the first state and that after each step. Return false to interrupt the run.
  std::function<bool(double t, std::span<const double> y)> observer;

  std::vector<Invariant> invariants{};

  /// Each is the number of an unknown or body (from 1), a name, or a point of the grid.
  std::vector<Values> probes{};
  std::optional<double> probe_every{};  ///< record them at this interval, not at each step

  bool history = false;           ///< keep Result::history
  bool states_for_plots = false;  ///< without `every` or `times`, store as many as a plot needs

  /// Is told the time about ten times a second. Return false to interrupt the run.
  std::function<bool(double t)> progress{};

  /// Gets each warning once: at once if it says that the run is slow, and otherwise at the end.
  std::function<void(const std::string& warning)> warn{};

  /// What the probes of a structure record, of "u", "v", "a", "a_total" and "reaction". Empty: u
  /// and v.
  std::vector<std::string> quantities{};

  /// Follow the force of each constraint or rod, as the invariants force1, force2 and so on.
  bool forces = false;
};

/// Named columns of numbers, as in one of the command's CSV files.
struct Table {
  std::vector<std::string> columns;
  std::vector<double> values;  ///< by rows; NaN where a value does not apply

  /// Throws InputError if there is no such column.
  std::vector<double> column(const std::string& name) const;
};

struct Result {
  Summary summary;
  std::vector<double> final;  ///< the state at summary.time.reached, also after a failure

  /// The stored states, each as accurate as a step. `energy` is empty if the system has none.
  std::vector<double> t;
  std::vector<std::vector<double>> y;
  std::vector<double> energy;

  std::vector<Occurrence> events;
  std::vector<std::string> event_names{};  ///< also of those that never occurred

  StateShape shape{};
  std::vector<std::vector<double>> coordinates{};  ///< of a grid's points, along each axis
  Table history{};
  Table probes{};

  /// The rows of the last state, with a column "du/da" for each of its columns u and each name a in
  /// Options::sensitivities.
  Table sensitivities{};
};

}  // namespace hbvm
