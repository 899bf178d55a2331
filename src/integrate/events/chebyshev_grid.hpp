#pragma once

#include <array>
#include <vector>

#include "method/coefficients.hpp"

namespace hbvm {

// The points (1 − cos(π i / n)) / 2 of [0, 1], for i = 0 … n, and what a function's values there
// say about it. Their uneven spacing keeps a fast oscillation from passing for a slow one.
class ChebyshevGrid {
 public:
  using Values = std::array<double, 2 * max_s + 1>;  // of which the first n + 1 count

  explicit ChebyshevGrid(int gaps);  // n: even, and from 4 to 2 max_s

  int gaps() const { return gaps_; }
  double point(int i) const { return points_[i]; }

  // out[k] = Σ |c_j| over j ≥ k, where Σ c_j T_j takes the values. It bounds what is lost by
  // dropping the degrees from k on. The constant is left out, so out[0] = out[1].
  void tails(const Values& values, Values& out) const;

  // For each gap, a generous estimate of the largest |f''| in it, from second differences.
  void curvatures(const Values& values, Values& out) const;

 private:
  int gaps_;
  Values points_{};
  Values inverse_gaps_{};
  Values inverse_half_spans_{};    // of the two gaps beside a point
  std::vector<double> transform_;  // row i: the share of value i in each coefficient
};

// The most by which a function with this |f''| can stray from its chord over a width. If the
// chord rises by more than four times as much, the function is monotone.
constexpr double sag_of(double curvature, double width) { return curvature * width * width / 8; }

}  // namespace hbvm
