#pragma once

#include <cstdint>
#include <string>
#include <vector>

#include "integrate/integrator.hpp"

namespace hbvm::io {

// The steps of a run, in bounded memory: whenever it is full, every second row is dropped. The
// first step and the last are always kept.
class History {
 public:
  explicit History(size_t capacity = 100'000) : capacity_(capacity) {}

  void add(const StepRecord& record);
  const std::vector<StepRecord>& rows() const { return rows_; }

  void write_csv(const std::string& path) const;

 private:
  size_t capacity_;
  std::vector<StepRecord> rows_;
  std::int64_t count_ = 0;
  std::int64_t stride_ = 1;  // a power of two
};

}  // namespace hbvm::io
