#pragma once

#include <span>
#include <string>
#include <vector>

#include "base/archive.hpp"

namespace hbvm {

// Curves in bounded memory that lose no peak. The samples are grouped in bins, and each bin keeps a
// curve's least and greatest value in the order in which they came. Whenever the bins are full,
// neighbours are merged.
class Outline {
 public:
  Outline(Index curves, Index most_bins);  // an even number of bins

  Index curves() const { return curves_; }
  void add(double t, std::span<const double> values);  // the first values are the curves'

  // Shaped points × curves × 2, with t and then the value. A bin has two points, which may be the
  // same, and are NaN if it saw no finite value.
  std::vector<double>& points() { return points_; }

  void exchange(Archive& archive, const std::string& name) {
    archive.numbers(name, count_, bin_size_);
  }

 private:
  void include(Index bin, Index curve, double t, double value);
  void merge_neighbours();

  Index curves_;
  Index most_bins_;
  std::vector<double> points_;
  Index count_ = 0;     // of all samples
  Index bin_size_ = 1;  // a power of two
};

}  // namespace hbvm
