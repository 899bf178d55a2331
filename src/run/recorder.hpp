#pragma once

#include "run/history.hpp"
#include "run/probes/probe_recorder.hpp"
#include "run/state_choice.hpp"
#include "run/store.hpp"

namespace hbvm {

Description describe(const Job& job);

// Keeps what the results need of each step: its row of the history, and in the store the states,
// probes and events.
class Recorder {
 public:
  Recorder(const Job& job, const Plan& plan, Store& store);

  void note_event(size_t event, double t, std::span<const double> table);

  // Of the initial state, and after each step. A step may take a microsecond.
  void observe(Integrator& integrator, std::span<const double> invariants);

  void add_to(Summary& summary) const;
  ProbeRecorder* probes() { return probes_ ? &*probes_ : nullptr; }
  double seconds() const { return seconds_; }  // spent on states, probes and events

  void save(Integrator& integrator, SavedRun& saved);
  void restore(SavedRun& saved);

 private:
  void store_chosen_states(Integrator& integrator);
  bool load_state(Integrator& integrator, double t, bool to_be_stored);
  bool store_state(Integrator& integrator, double t);
  void exchange(Archive& archive);

  const Job& job_;
  Store& store_;
  std::optional<History> history_;
  std::optional<OutputTimes> times_;
  StateChoice choice_;  // if there are no times
  std::optional<ProbeRecorder> probes_;
  Index step_ = -1;
  double last_stored_time_ = NAN;
  double seconds_ = 0;
  size_t record_size_;
  std::vector<double> state_;   // the integrator's, where that is not the table
  std::vector<double> record_;  // a state or an event as it is stored
};

}  // namespace hbvm
