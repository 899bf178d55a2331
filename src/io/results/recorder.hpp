#pragma once

#include "integrate/output_times.hpp"
#include "io/results/history.hpp"
#include "io/results/run.hpp"
#include "io/store/journals.hpp"

namespace hbvm::io {

Description describe(const Problem& problem);

// Keeps what the results need of each step: its row of the history, and in the journals the
// states, probes and events.
class Recorder : public Observer {
 public:
  Recorder(const Problem& problem, Journals& journals);

  void note_event(const Occurrence& event) override;
  void note_invariants(std::span<const double> values) override { invariants_ = values; }
  void observe(Integrator& integrator) override;

  // The history is too large to copy at each checkpoint, so it moves there and back.
  void lend_to(Checkpoint& checkpoint, Integrator& integrator);
  void take_from(Checkpoint& checkpoint);

  double seconds() const { return seconds_; }  // spent on states

 private:
  bool keeps_step_end();
  bool load_state(Integrator& integrator, double t);
  void store_state(Integrator& integrator, double t);
  void store_probes(Integrator& integrator);
  void exchange(Archive& archive);

  const Problem& problem_;
  Journals& journals_;
  History history_;
  std::vector<Index> probe_places_;  // in record_
  std::span<const double> invariants_;
  std::optional<OutputTimes> times_;
  Index step_ = -1;
  double last_stored_time_ = NAN;
  double seconds_ = 0;

  std::vector<double> state_;   // the integrator's, where that is not the table
  std::vector<double> record_;  // a state as it is stored
  std::vector<double> row_;
};

}  // namespace hbvm::io
