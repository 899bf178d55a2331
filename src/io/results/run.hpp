#pragma once

#include <atomic>
#include <chrono>
#include <span>
#include <stdexcept>
#include <string>
#include <vector>

#include "integrate/events/events.hpp"
#include "io/problem/problem.hpp"
#include "io/results/invariant_log.hpp"

namespace hbvm::io {

using Clock = std::chrono::steady_clock;

inline double seconds_since(Clock::time_point start) {
  return std::chrono::duration<double>(Clock::now() - start).count();
}

// The value of largest size that a probe took.
struct Peak {
  std::string name;
  double value = 0;
  double t = 0;
};

struct Outcome {
  struct Seconds {
    double setup = 0;
    double integrate = 0;
    double output = 0;
  };

  Summary summary;
  std::vector<std::string> notes;   // what the model changed or assumed
  std::vector<double> final_table;  // this rank's rows of the last good state, in the layout
  std::vector<Drift> invariants;
  std::optional<std::int64_t> events;  // how many occurred, if any were asked for
  std::vector<Peak> peaks;
  Seconds seconds;
};

// A failure that leaves no outcome.
class RunFailure : public std::runtime_error {
 public:
  using std::runtime_error::runtime_error;
};

// Whatever watches a run: a file, a progress bar, a store of states.
class Observer {
 public:
  virtual ~Observer() = default;

  // Before observe(): each event of the step, in the problem's layout, then the invariants.
  virtual void note_event(const Occurrence& /*event*/) {}
  virtual void note_invariants(std::span<const double> /*values*/) {}

  // Sees the initial state and every accepted step. A step may take a microsecond.
  virtual void observe(Integrator& /*integrator*/) {}

  // What it has found so far, for the summary.
  virtual void add_to(Outcome& /*outcome*/) const {}

  // Called once, whether the run finished, failed or was interrupted.
  virtual void finish(const Outcome& /*outcome*/) {}
};

// The integrator's state in the setup's layout.
std::vector<double> table_of(const Setup& setup, double t, std::vector<double> state);

// Throws InputError with the place of the key at fault.
std::unique_ptr<Integrator> make_integrator(Problem& problem);

// An integrator with the problem's events and invariants, followed for the observers.
class Run {
 public:
  // The observers see the first state, unless the integrator was restored from `saved`.
  Run(const Problem& problem, Integrator& integrator, std::span<Observer* const> observers,
      const Snapshot* saved = nullptr);

  bool step();  // false if there was none to take, or it failed

  // If it stopped now. The last state and the seconds are left out.
  Outcome outcome() const;

  Snapshot save();

 private:
  void find_events();
  void observe();
  void exchange(Archive& archive);

  const Problem& problem_;
  Integrator& integrator_;
  std::span<Observer* const> observers_;
  EventFinder finder_;
  InvariantLog log_;
  std::int64_t occurrences_ = 0;
  std::int64_t stopped_by_ = -1;  // a place among the problem's events
  bool out_of_memory_ = false;
};

// Steps until the end, a failure, or `interrupted`. The set-up is timed from `started`.
Outcome run(const Problem& problem, Integrator& integrator, std::span<Observer* const> observers,
            const std::atomic<bool>& interrupted, Clock::time_point started);

}  // namespace hbvm::io
