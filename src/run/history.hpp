#pragma once

#include <array>
#include <cstdint>
#include <string_view>
#include <vector>

#include "integrate/integrator.hpp"

namespace hbvm {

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
  explicit History(size_t invariants, size_t capacity = 100'000);

  void add(const StepRecord& record, std::span<const double> invariants = {});

  // By rows; NaN where a value does not apply.
  std::vector<double>& values() { return values_; }

  void exchange(Archive& archive) { archive.numbers("history", count_, stride_); }

 private:
  size_t width_;
  size_t capacity_;
  std::vector<double> values_;
  std::int64_t count_ = 0;
  std::int64_t stride_ = 1;  // a power of two
};

}  // namespace hbvm
