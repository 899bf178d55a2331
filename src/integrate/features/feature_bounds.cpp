#include "integrate/features/feature_bounds.hpp"

#include <cmath>

#include "linalg/block_ops.hpp"

namespace hbvm {

FeatureBounds::FeatureBounds(const std::vector<Formula>& branches,
                             const std::vector<Formula>& heights,
                             const std::vector<std::string>& inputs)
    : branches_(branches, inputs),
      heights_(heights, inputs),
      inputs_(inputs.size()),
      branch_ranges_(branches.size()),
      height_ranges_(heights.size()) {}

// The weights look random, so that two changes at one point do not cancel.
Interval FeatureBounds::branch() {
  constexpr double undefined = 0.5;  // no branch has this number
  branches_(inputs_, branch_ranges_);
  Interval sum;
  for (size_t i = 0; i < branch_ranges_.size(); ++i) {
    const double weight = 1 + 0x1p-64 * static_cast<double>(scrambled(i));
    const Interval range = branch_ranges_[i];
    sum.low += weight * (std::isnan(range.low) ? undefined : range.low);
    sum.high += weight * (std::isnan(range.high) ? undefined : range.high);
  }
  return sum;
}

std::span<const Interval> FeatureBounds::height_ranges() {
  heights_(inputs_, height_ranges_);
  return height_ranges_;
}

}  // namespace hbvm
