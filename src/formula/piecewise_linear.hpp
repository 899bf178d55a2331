#pragma once

#include <cstddef>
#include <span>
#include <vector>

#include "formula/interval.hpp"

namespace hbvm {

// A record as a function: linear between its samples, and 0 outside them. At a repeated time it
// jumps, and has the later value. Every query takes a time logarithmic in the number of samples.
class PiecewiseLinear {
 public:
  // Throws InputError unless there are two or more finite samples, whose times never go back.
  PiecewiseLinear(std::vector<double> times, std::vector<double> values);

  const std::vector<double>& times() const { return times_; }
  const std::vector<double>& values() const { return values_; }

  // The operation is record, record_slope or record_segment.
  double compute(Operation operation, double x) const;
  Interval enclose(Operation operation, Interval x) const;

 private:
  // The least and greatest of any run of numbers, from a binary tree of their ranges.
  class RangeTree {
   public:
    RangeTree() = default;
    explicit RangeTree(std::span<const double> numbers);
    Interval widen(Interval range, std::size_t first, std::size_t end) const;

   private:
    std::vector<Interval> tree_;  // entry i covers 2i and 2i + 1; the second half is the numbers
  };

  std::size_t samples_up_to(double x) const;
  double value(double x, std::size_t passed) const;

  std::vector<double> times_, values_;
  std::vector<double> slopes_, segments_;  // entry i holds once i samples have been passed
  RangeTree value_extremes_, slope_extremes_;
};

}  // namespace hbvm
