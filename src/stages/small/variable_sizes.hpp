#pragma once

#include <span>
#include <vector>

#include "stages/small_model.hpp"
#include "stages/stepper.hpp"

namespace hbvm {

// What each variable's errors are measured against. Every size is in the variable's own units.
//
// A variable's size is the largest value it has had. One that has stayed near zero also gets a
// little of what the others could drive it to, so that neither its round-off nor its first growth
// counts as a large relative error.
class VariableSizes {
 public:
  explicit VariableSizes(const SmallModel& model);

  void include(std::span<const double> y);

  // From a Jacobian, over a time that the fastest rate and the step allow.
  void couple(const SmallMatrix& jacobian, double rate, double h);

  std::span<const double> largest() const { return largest_; }
  double reach(int i) const { return std::max(largest_[i], driven_[i]); }
  double for_tolerance(int i) const { return std::max(largest_[i], 1e-3 * driven_[i]); }

  void exchange(Archive& archive);

 private:
  int shared_split_;  // 0 unless each half has one size
  std::vector<double> largest_;
  std::vector<double> driven_;
};

// The spectral radius of |G|, which bounds that of G and is the same in any units.
double fastest_rate(const SmallMatrix& jacobian);

}  // namespace hbvm
