#pragma once

#include <span>
#include <vector>

#include "stages/stepper.hpp"
#include "system/small_model.hpp"

namespace hbvm {

// The sizes at which each variable is rounded, and so those to which an iteration can converge.
//
// A variable's size is the largest value it has had. One that has stayed near zero also gets what
// the others could drive it to, since their rounding errors reach it.
class VariableSizes {
 public:
  explicit VariableSizes(const SmallModel& model);

  void include(std::span<const double> y);

  // From a Jacobian, over a time that the fastest rate and the step allow.
  void couple(const SparseMatrix& jacobian, double rate, double h);

  std::span<const double> largest() const { return largest_; }
  double reach(int i) const { return std::max(largest_[i], driven_[i]); }

  void exchange(Archive& archive);

 private:
  int shared_split_;  // 0 unless each half has one size
  std::vector<double> largest_;
  std::vector<double> driven_;
};

}  // namespace hbvm
