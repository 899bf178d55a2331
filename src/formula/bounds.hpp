#pragma once

#include <span>
#include <string>
#include <vector>

#include "formula/formula.hpp"
#include "formula/interval.hpp"

namespace hbvm {

class PiecewiseLinear;

// Formulas compiled together for interval arithmetic: from a range for each input, a range that
// holds each output. A call does not allocate, and an object serves one thread at a time.
//
// Nothing is rounded outwards, so points give points. A range is cut to a function's domain, and
// gives NaN at both ends if it lies wholly outside. A division by a range that holds 0 gives
// infinite ends, and 0 · ∞ counts as 0.
class Bounds {
 public:
  Bounds() = default;
  // Throws InputError if a formula has a variable that is not among the inputs.
  Bounds(const std::vector<Formula>& outputs, const std::vector<std::string>& inputs);

  // An input that no formula uses is not read.
  void operator()(std::span<const Interval> inputs, std::span<Interval> outputs);
  bool uses(int input) const {
    return input < std::ssize(input_places_) && input_places_[input] > 0;
  }

 private:
  // The members are places in `ranges_`. With a test, it is a choice of a or b.
  struct RangeStep {
    Operation operation;
    int result, a, b, test = -1;
    const PiecewiseLinear* record = nullptr;
  };

  std::vector<Formula> formulas_;  // they own the records
  std::vector<int> input_places_;  // 0 for an input that is not used
  std::vector<int> used_inputs_;
  std::vector<RangeStep> steps_;
  std::vector<int> outputs_;
  std::vector<Interval> ranges_;
};

}  // namespace hbvm
