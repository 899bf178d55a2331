#pragma once

#include "io/results/history.hpp"
#include "io/results/probe_recorder.hpp"
#include "io/results/run.hpp"
#include "io/results/state_choice.hpp"
#include "io/store/journals.hpp"
#include "run/output_times.hpp"

namespace hbvm::io {

Description describe(const Problem& problem);

// Keeps what the results need of each step: its row of the history, and in the logs the states,
// probes and events.
class Recorder : public Observer {
 public:
  // For a folder of results, or for a run in memory, which has no report.
  Recorder(const Problem& problem, const Plan& plan, Journals& journals);
  Recorder(const Problem& problem, const Plan& plan, Logs logs, bool reported = false);

  void note_event(const Occurrence& event) override;
  void note_invariants(std::span<const double> values) override { invariants_ = values; }
  void observe(Integrator& integrator) override;
  void add_to(Outcome& outcome) const override;

  // Of a run in memory: adds its last state, unless that is stored or not wanted.
  void store_last(Integrator& integrator);
  std::vector<double>& history() { return history_.values(); }

  // The history is too large to copy at each checkpoint, so it moves there and back.
  void lend_to(Checkpoint& checkpoint, Integrator& integrator);
  void take_from(Checkpoint& checkpoint);
  void resume(Checkpoint& checkpoint, const Journals& journals);

  double seconds() const { return seconds_; }  // spent on states, probes and events

 private:
  void store_chosen_states(Integrator& integrator);
  bool load_state(Integrator& integrator, double t);
  bool store_state(Integrator& integrator, double t);
  void exchange(Archive& archive);

  const Problem& problem_;
  Logs logs_;
  History history_;
  std::span<const double> invariants_;
  std::optional<OutputTimes> times_;
  StateChoice choice_;  // if there are no times
  std::optional<ProbeRecorder> probes_;
  Index step_ = -1;
  double last_stored_time_ = NAN;
  double seconds_ = 0;

  size_t record_size_;
  std::vector<double> state_;   // the integrator's, where that is not the table
  std::vector<double> record_;  // a state as it is stored
  std::vector<double> row_;
};

}  // namespace hbvm::io
