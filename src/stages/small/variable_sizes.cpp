#include "stages/small/variable_sizes.hpp"

#include <algorithm>
#include <cmath>

#include "stages/coupling.hpp"

namespace hbvm {

VariableSizes::VariableSizes(const SmallModel& model)
    : shared_split_(model.halves_share_units() ? model.split() : 0),
      largest_(model.traits().rows),
      driven_(largest_) {}

void VariableSizes::include(std::span<const double> y) {
  for (size_t i = 0; i < y.size(); ++i) largest_[i] = std::max(largest_[i], std::abs(y[i]));
  if (shared_split_ == 0) return;
  for (const std::span half :
       {std::span(largest_).first(shared_split_), std::span(largest_).subspan(shared_split_)}) {
    std::ranges::fill(half, std::ranges::max(half));
  }
}

void VariableSizes::couple(const SparseMatrix& jacobian, double rate, double h) {
  constexpr double steps = 10;  // the sizes serve until the next Jacobian
  drive(jacobian, rate, steps * std::abs(h), largest_, driven_);
}

void VariableSizes::exchange(Archive& archive) {
  archive.array("sizes.largest", largest_);
  archive.array("sizes.driven", driven_);
}

}  // namespace hbvm
