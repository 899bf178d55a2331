#pragma once

#include "formula/bounds.hpp"
#include "formula/features.hpp"

namespace hbvm {

// Bounds of some branches and heights (see Features), over ranges of their inputs.
class FeatureBounds {
 public:
  FeatureBounds() = default;
  FeatureBounds(const std::vector<Formula>& branches, const std::vector<Formula>& heights,
                const std::vector<std::string>& inputs);

  bool has_branches() const { return !branch_ranges_.empty(); }
  int heights() const { return static_cast<int>(height_ranges_.size()); }
  bool uses(int input) const { return branches_.uses(input) || heights_.uses(input); }

  // The caller sets those that are used.
  std::span<Interval> inputs() { return inputs_; }

  // All branches as one function, which changes whenever any of them does.
  Interval branch();
  std::span<const Interval> height_ranges();

 private:
  Bounds branches_;
  Bounds heights_;
  std::vector<Interval> inputs_;
  std::vector<Interval> branch_ranges_;
  std::vector<Interval> height_ranges_;
};

}  // namespace hbvm
