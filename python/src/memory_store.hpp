#pragma once

#include <optional>
#include <vector>

#include "integrate/output_times.hpp"
#include "io/results/history.hpp"
#include "io/results/run.hpp"

namespace hbvm::python {

// Keeps in memory what a results folder would hold. Tables are stored by rows.
class MemoryStore : public io::Observer {
 public:
  // The states at `times`, or else at output.every, or else a bounded number of step ends.
  MemoryStore(const io::Problem& problem, std::optional<std::vector<double>> times);

  void note_event(const Occurrence& event) override;
  void note_invariants(std::span<const double> values) override { invariants_ = values; }
  void observe(Integrator& integrator) override;
  void finish(const io::Outcome& outcome) override;

  std::vector<double> t, y, energy;
  std::vector<double> probes;  // t, then each probe
  std::vector<double> events;  // the event's place in the problem, t, then the state
  io::History history;

 private:
  std::optional<double> next_time(double reached);
  std::optional<std::vector<double>> table_at(Integrator& integrator, double time) const;
  void store(Integrator& integrator, double time);
  void drop_every_second_state();

  const io::Problem& problem_;
  std::optional<std::vector<double>> times_;
  size_t next_listed_ = 0;
  std::optional<OutputTimes> every_;
  std::span<const double> invariants_;
  Index step_ = -1;
  Index width_;
  Index stride_;
};

}  // namespace hbvm::python
