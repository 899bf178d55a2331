#pragma once

#include <vector>

#include "io/results/recorder.hpp"

namespace hbvm::python {

// Records in one vector, by rows.
class MemoryLog final : public io::Log {
 public:
  void append(std::span<const double> record, Index step) override;
  Index size() const override { return size_; }
  Index stride() const override { return stride_; }
  void thin() override;

  std::vector<double> values;

 private:
  Index size_ = 0;
  Index stride_ = 1;
};

// Keeps in memory what a results folder would hold, in the same records.
struct MemoryStore {
  MemoryStore(const io::Problem& problem, const Plan& plan)
      : recorder(problem, plan, {states, &probes, &events}) {}
  MemoryStore(const MemoryStore&) = delete;
  MemoryStore& operator=(const MemoryStore&) = delete;

  MemoryLog states, probes, events;
  io::Recorder recorder;
};

}  // namespace hbvm::python
