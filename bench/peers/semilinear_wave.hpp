#pragma once

#include <cmath>
#include <vector>

namespace bench {

// problems/semilinear_wave.toml: u_tt = u_xx − 10 u² on [−1, 1], zero at the ends, up to t = 1.
struct SemilinearWave {
  explicit SemilinearWave(int cells)
      : points(cells - 1), dx(2.0 / cells), coupling(1 / (dx * dx)) {}

  double initial(int j) const { return std::exp(-100 * std::pow(-1 + (j + 1) * dx, 2)); }

  // a = linear · u_xx − quadratic · u², with the points Stride apart in both arrays.
  template <int Stride = 1>
  void acceleration(const double* __restrict u, double* __restrict a, double linear = 1,
                    double quadratic = 10) const {
    const auto at = [c = linear * coupling, quadratic](double left, double middle, double right) {
      return c * ((right - middle) - (middle - left)) - quadratic * middle * middle;
    };
    const int last = (points - 1) * Stride;
    a[0] = at(0, u[0], u[Stride]);
    for (int j = Stride; j < last; j += Stride) a[j] = at(u[j - Stride], u[j], u[j + Stride]);
    a[last] = at(u[last - Stride], u[last], 0);
  }

  std::vector<double> u_then_v(const double* interleaved) const {
    std::vector<double> result(2 * points);
    for (int j = 0; j < 2 * points; ++j) result[j % 2 * points + j / 2] = interleaved[j];
    return result;
  }

  int points;
  double dx, coupling;
};

}  // namespace bench
