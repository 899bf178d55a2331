#pragma once

#include <array>
#include <cstdint>
#include <string>
#include <vector>

#include "integrate/integrator.hpp"

namespace hbvm::io {

// The invariants follow these.
inline constexpr std::array<std::string_view, 9> history_columns{"t",
                                                                 "h",
                                                                 "energy",
                                                                 "energy_error",
                                                                 "k",
                                                                 "nonlinear_iterations",
                                                                 "krylov_iterations",
                                                                 "matrix_equation_iterations",
                                                                 "warm_start_iterations"};

// The steps of a run, in bounded memory: whenever it is full, every second row is dropped. The
// first step and the last are always kept.
class History {
 public:
  explicit History(size_t capacity = 100'000) : capacity_(capacity) {}

  void add(const StepRecord& record, std::span<const double> invariants = {});
  const std::vector<StepRecord>& rows() const { return rows_; }

  void write_csv(const std::string& path, const std::vector<std::string>& invariant_names) const;

 private:
  size_t capacity_;
  std::vector<StepRecord> rows_;
  std::vector<double> invariants_;  // those of each row in turn
  std::int64_t count_ = 0;
  std::int64_t stride_ = 1;  // a power of two
};

}  // namespace hbvm::io
