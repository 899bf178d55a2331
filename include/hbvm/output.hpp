#pragma once

#include <functional>
#include <optional>
#include <span>
#include <string>
#include <vector>

#include "hbvm/summary.hpp"

namespace hbvm {

/// A moment at which `when` crosses zero.
struct Event {
  std::string name;
  std::function<double(double t, std::span<const double> y)> when;
  int direction = 0;  ///< 1: only rising as the run goes; −1: only falling
  bool stop = false;
};

struct Occurrence {
  std::string name;
  double t = 0;
  std::vector<double> y;
};

/// What to keep of a run beside its last state.
struct Output {
  std::optional<double> every;  ///< store the first state, one at this interval, and the last
  std::vector<double> times;    ///< or store the states at these times, in the run's order
  std::vector<Event> events;

  /// Sees the first state and that after each step. Return false to interrupt the run.
  std::function<bool(double t, std::span<const double> y)> observer;
};

struct Result {
  Summary summary;
  std::vector<double> final;  ///< the state at summary.time.reached, also after a failure

  /// The stored states, each as accurate as a step. `energy` is empty if the system has none.
  std::vector<double> t;
  std::vector<std::vector<double>> y;
  std::vector<double> energy;

  std::vector<Occurrence> events;
};

}  // namespace hbvm
