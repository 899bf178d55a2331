#pragma once

#include <span>
#include <vector>

namespace hbvm {

// Series Σ c_j T_j(x) on [−1, 1] with a given number of terms, fitted to samples.
class Chebyshev {
 public:
  struct Point {
    double x = 0;
    double value = 0;
  };

  explicit Chebyshev(int terms);

  int terms() const { return static_cast<int>(nodes_.size()); }

  // Where to sample, rising. The ends are not among them, so a jump at an end does no harm.
  const std::vector<double>& nodes() const { return nodes_; }

  // The sample at node i is samples[i · stride].
  void fit(const double* samples, size_t stride, std::span<double> series) const;

  // Rising from −1 to 1, with several points between any two extremes of a series.
  const std::vector<double>& grid() const { return grid_; }
  void tabulate(std::span<const double> series, std::span<double> on_grid) const;

  // By how much an extreme can exceed the value at the grid point nearest to it.
  double grid_error(std::span<const double> series) const;

  // Where sign · series is greatest between the neighbours of a grid point.
  Point extreme_near(std::span<const double> series, size_t point, double sign) const;

  struct Derivatives {
    double value = 0;
    double slope = 0;
    double curvature = 0;
  };
  static Derivatives evaluate(std::span<const double> series, double x);

 private:
  std::vector<double> nodes_;
  std::vector<double> grid_;
  std::vector<double> weights_;  // of each node in each term, by nodes
  std::vector<double> table_;    // T_j on the grid, by terms
};

}  // namespace hbvm
