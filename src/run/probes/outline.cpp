#include "run/probes/outline.hpp"

#include <algorithm>
#include <cmath>
#include <utility>

namespace hbvm {

Outline::Outline(Index curves, Index most_bins) : curves_(curves), most_bins_(most_bins) {}

void Outline::add(double t, std::span<const double> values) {
  if (count_ == most_bins_ * bin_size_) merge_neighbours();
  const Index bin = count_++ / bin_size_;
  points_.resize(4 * curves_ * (bin + 1), NAN);
  for (Index curve = 0; curve < curves_; ++curve) include(bin, curve, t, values[curve]);
}

void Outline::include(Index bin, Index curve, double t, double value) {
  if (!std::isfinite(value)) return;
  double* const first = &points_[4 * curves_ * bin + 2 * curve];
  double* const second = first + 2 * curves_;
  if (std::isnan(first[1])) {
    first[0] = t;
    first[1] = value;
  } else {
    const bool greatest = value >= std::max(first[1], second[1]);
    if (!greatest && value >= std::min(first[1], second[1])) return;
    // The extreme on the other side stays, and is now the earlier of the two.
    if (greatest ? second[1] < first[1] : second[1] > first[1]) std::copy_n(second, 2, first);
  }
  second[0] = t;
  second[1] = value;
}

void Outline::merge_neighbours() {
  const std::vector<double> old =
      std::exchange(points_, std::vector<double>(points_.size() / 2, NAN));
  for (Index i = 0; 2 * i < std::ssize(old); ++i) {
    include(i / (4 * curves_), i % curves_, old[2 * i], old[2 * i + 1]);
  }
  bin_size_ *= 2;
}

}  // namespace hbvm
