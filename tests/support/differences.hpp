#pragma once

#include <cmath>
#include <span>
#include <vector>

// Measures for comparisons. A NaN anywhere makes the result NaN, which fails every bound.
namespace hbvm {

// std::max drops a NaN in its second place.
inline double larger(double a, double b) { return std::isnan(a) || a > b ? a : b; }

// max |value|
inline double largest(std::span<const double> values) {
  double size = 0;
  for (const double value : values) size = larger(size, std::abs(value));
  return size;
}

// max |a − b|, and NaN if their lengths differ.
inline double distance(std::span<const double> a, std::span<const double> b) {
  if (a.size() != b.size()) return NAN;
  double size = 0;
  for (size_t i = 0; i < a.size(); ++i) size = larger(size, std::abs(a[i] - b[i]));
  return size;
}

// max |a − b| over max |b|
inline double relative_difference(const std::vector<double>& a, const std::vector<double>& b) {
  return distance(a, b) / largest(b);
}

}  // namespace hbvm
