#include "run/probes/chebyshev.hpp"

#include <algorithm>
#include <cmath>
#include <numbers>

namespace hbvm {
namespace {

constexpr double pi = std::numbers::pi;

// The last term has an extreme at every fourth point of the grid.
constexpr int grid_points_per_term = 4;

// Bisection alone reaches the resolution within this many.
constexpr int max_iterations = 60;
constexpr double resolution = 1e-14;

}  // namespace

// With x = cos θ, T_j(x) = cos jθ. Both the nodes and the grid are even in θ.
Chebyshev::Chebyshev(int terms) {
  for (int i = 0; i < terms; ++i) {
    const double angle = pi * (terms - i - 0.5) / terms;
    nodes_.push_back(std::cos(angle));
    for (int j = 0; j < terms; ++j)
      weights_.push_back((j == 0 ? 1 : 2) * std::cos(j * angle) / terms);
  }
  const int cells = grid_points_per_term * terms;
  for (int i = cells; i >= 0; --i) grid_.push_back(std::cos(pi * i / cells));
  for (int j = 0; j < terms; ++j) {
    for (int i = cells; i >= 0; --i) table_.push_back(std::cos(pi * i * j / cells));
  }
}

// The first sample is taken out, so that rounding errors go with the change and not with the size.
void Chebyshev::fit(const double* samples, size_t stride, std::span<double> series) const {
  std::ranges::fill(series, 0);
  for (size_t i = 1; i < nodes_.size(); ++i) {
    const double change = samples[i * stride] - samples[0];
    const double* weights = &weights_[i * series.size()];
    for (size_t j = 0; j < series.size(); ++j) series[j] += weights[j] * change;
  }
  series[0] += samples[0];
}

void Chebyshev::tabulate(std::span<const double> series, std::span<double> on_grid) const {
  std::ranges::fill(on_grid, 0);
  for (size_t j = series.size(); j-- > 0;) {
    const double* term = &table_[j * on_grid.size()];
    for (size_t i = 0; i < on_grid.size(); ++i) on_grid[i] += series[j] * term[i];
  }
}

// The second derivative in θ is at most Σ j² |c_j|, and an extreme is within half a cell of a
// point.
double Chebyshev::grid_error(std::span<const double> series) const {
  double curvature = 0;
  for (size_t j = 1; j < series.size(); ++j)
    curvature += static_cast<double>(j * j) * std::abs(series[j]);
  const double half_cell = pi / 2 / static_cast<double>(grid_.size() - 1);
  return curvature * half_cell * half_cell / 2;
}

// Newton's method on the slope, with a bisection whenever it leaves the bracket.
Chebyshev::Point Chebyshev::extreme_near(std::span<const double> series, size_t point,
                                         double sign) const {
  double low = grid_[point == 0 ? 0 : point - 1];
  double high = grid_[std::min(point + 1, grid_.size() - 1)];
  double x = grid_[point];
  Derivatives at = evaluate(series, x);
  const Point on_grid{x, at.value};
  for (int iteration = 0; iteration < max_iterations && at.slope != 0; ++iteration) {
    (sign * at.slope > 0 ? low : high) = x;
    double next = x - at.slope / at.curvature;
    if (!(next >= low && next <= high)) next = (low + high) / 2;
    if (std::abs(next - x) <= resolution) break;
    x = next;
    at = evaluate(series, x);
  }
  return sign * at.value >= sign * on_grid.value ? Point{x, at.value} : on_grid;
}

// Clenshaw's recurrence b_j = c_j + 2x b_{j+1} − b_{j+2}, and its derivatives in x.
Chebyshev::Derivatives Chebyshev::evaluate(std::span<const double> series, double x) {
  Derivatives last, before;
  for (size_t j = series.size(); j-- > 0;) {
    const double factor = j == 0 ? 1 : 2;
    const Derivatives next{series[j] + factor * x * last.value - before.value,
                           factor * (last.value + x * last.slope) - before.slope,
                           factor * (2 * last.slope + x * last.curvature) - before.curvature};
    before = last;
    last = next;
  }
  return last;
}

}  // namespace hbvm
