#pragma once

#include "run/driver.hpp"

namespace hbvm {

// Keeps a run's records in a Result.
class MemoryStore final : public Store {
 public:
  explicit MemoryStore(const Job& job);

  void add_state(std::span<const double> record) override;
  Index state_count() const override { return std::ssize(steps_); }
  Index stride() const override { return stride_; }
  void thin() override;
  void add_event(std::span<const double> record) override;
  void add_row(const char* table, std::span<const double> row) override;

  // With the state and the summary at which the run is now. It leaves the store empty.
  Result finish(Driver& run);

 private:
  Result result_;
  std::vector<Index> steps_;  // of the states
  Index stride_ = 1;
  bool listed_times_;
};

Result run_in_memory(const Job& job);

// For those who see the states as they come, and so cannot have a run start again: the job on the
// grid that lasts to its end. An automatic one is found by runs that keep nothing.
Job on_lasting_grid(Job job);

}  // namespace hbvm
