#include "stages/small/variable_sizes.hpp"

#include <algorithm>
#include <cmath>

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

void VariableSizes::couple(const SmallMatrix& jacobian, double rate, double h) {
  const double time = std::min(0.5 / rate, 10 * std::abs(h));
  const int n = jacobian.rows();
  std::ranges::fill(driven_, 0.0);
  bool spreading = true;
  for (int pass = 0; pass < n && spreading; ++pass) {
    spreading = false;
    for (int j = 0; j < n; ++j) {
      for (int i = 0; i < n && reach(j) > 0; ++i) {
        const double driven = time * std::abs(jacobian(i, j)) * reach(j);
        spreading = spreading || driven > 2 * reach(i);
        if (std::isfinite(driven)) driven_[i] = std::max(driven_[i], driven);
      }
    }
  }
}

void VariableSizes::exchange(Archive& archive) {
  archive.array("sizes.largest", largest_);
  archive.array("sizes.driven", driven_);
}

// Growth is taken over pairs of products, since G swaps positions and momenta, and only after the
// start vector's units have worn off.
double fastest_rate(const SmallMatrix& jacobian) {
  constexpr int settling = 8, measured = 8;
  const int n = jacobian.rows();
  std::vector<double> x(n, 1.0), image(n);
  double log_growth = 0;
  for (int pass = 0; pass < settling + measured; ++pass) {
    std::ranges::fill(image, 0.0);
    for (int j = 0; j < n; ++j) {
      for (int i = 0; i < n; ++i) image[i] += std::abs(jacobian(i, j)) * x[j];
    }
    const double growth = std::ranges::max(image);
    if (!(growth > 0)) return 0;
    for (int i = 0; i < n; ++i) x[i] = image[i] / growth;
    if (pass >= settling) log_growth += std::log(growth);
  }
  return std::exp(log_growth / measured);
}

}  // namespace hbvm
