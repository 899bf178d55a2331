#include "integrate/events/chebyshev_grid.hpp"

#include <algorithm>
#include <cmath>
#include <numbers>

namespace hbvm {
namespace {

// A second difference is an average of f''. For a wave with three points a period it shows 0.7
// of the largest value.
constexpr double curvature_safety = 2;

}  // namespace

ChebyshevGrid::ChebyshevGrid(int gaps) : gaps_(gaps) {
  const double angle = std::numbers::pi / gaps;
  const auto end_weight = [&](int i) { return i == 0 || i == gaps ? 0.5 : 1; };
  for (int i = 0; i <= gaps; ++i) {
    points_[i] = (1 + std::sin(angle * (i - 0.5 * gaps))) / 2;
    for (int k = 0; k <= gaps; ++k)
      transform_.push_back(2 * end_weight(i) * end_weight(k) * std::cos(angle * i * k) / gaps);
  }
  for (int i = 0; i < gaps; ++i) inverse_gaps_[i] = 1 / (points_[i + 1] - points_[i]);
  for (int i = 1; i < gaps; ++i) inverse_half_spans_[i] = 2 / (points_[i + 1] - points_[i - 1]);
}

void ChebyshevGrid::tails(const Values& values, Values& out) const {
  std::fill_n(out.begin(), gaps_ + 1, 0);
  for (int i = 1; i <= gaps_; ++i) {
    // Taking off the first value keeps a large constant's rounding out of the other degrees.
    const double value = values[i] - values[0];
    const double* shares = &transform_[i * (gaps_ + 1)];
    for (int k = 1; k <= gaps_; ++k) out[k] += value * shares[k];
  }
  double sum = 0;
  for (int k = gaps_; k >= 0; --k) out[k] = sum += std::abs(out[k]);
}

void ChebyshevGrid::curvatures(const Values& values, Values& out) const {
  Values at_points;
  for (int i = 1; i < gaps_; ++i) {
    const double turn = (values[i + 1] - values[i]) * inverse_gaps_[i] -
                        (values[i] - values[i - 1]) * inverse_gaps_[i - 1];
    at_points[i] = std::abs(turn) * inverse_half_spans_[i];
  }
  for (int gap = 0; gap < gaps_; ++gap) {
    const int left = std::clamp(gap, 1, gaps_ - 2);
    out[gap] = curvature_safety * std::max(at_points[left], at_points[left + 1]);
  }
}

}  // namespace hbvm
