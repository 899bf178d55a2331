#include "run/history.hpp"

#include <algorithm>
#include <cmath>

namespace hbvm {

History::History(size_t invariants, size_t capacity)
    : width_(history_columns.size() + invariants), capacity_(capacity) {
  values_.reserve((capacity + 1) * history_columns.size());  // untouched, it costs nothing
}

void History::add(const StepRecord& record, std::span<const double> invariants) {
  // The last row is always the latest step, and stays only if the stride divides its number.
  if (count_ == 0 || ((count_ - 1) & (stride_ - 1)) == 0) {
    if (values_.size() > capacity_ * width_) {
      const size_t kept = (values_.size() / width_ + 1) / 2;
      for (size_t row = 1; row < kept; ++row) {
        std::copy_n(&values_[2 * row * width_], width_, &values_[row * width_]);
      }
      values_.resize(kept * width_);
      stride_ *= 2;
    }
    values_.resize(values_.size() + width_);
  }
  double* cell = &values_[values_.size() - width_];
  *cell++ = record.t;
  *cell++ = record.h;
  *cell++ = record.energy.value_or(NAN);
  *cell++ = record.energy_error.value_or(NAN);
  *cell++ = record.k;
  *cell++ = record.nonlinear_iterations;
  *cell++ = record.krylov_iterations;
  *cell++ = record.matrix_equation_iterations;
  *cell++ = record.warm_start_iterations;
  std::ranges::copy(invariants, cell);
  ++count_;
}

}  // namespace hbvm
