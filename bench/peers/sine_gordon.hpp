#pragma once

#include <cmath>
#include <vector>

#ifdef __x86_64__
// The C library's vector version, which its header offers only with -ffast-math.
extern "C" __attribute__((simd("notinbranch"), const)) double sin(double) noexcept;
#endif

namespace bench {

// problems/sine_gordon_2d.toml: u_tt = Δu − sin u on [−1, 1]², zero on the sides, up to t = 1.
struct SineGordon {
  explicit SineGordon(int cells)
      : side(cells - 1),
        points(side * side),
        dx(2.0 / cells),
        coupling(1 / (dx * dx)),
        wall(side) {}

  double initial(int j) const {
    const int row = j / side, column = j % side;
    const double x = -1 + (row + 1) * dx, y = -1 + (column + 1) * dx;
    return std::exp(-100 * (x * x + y * y));
  }

  // a = Δu − local(j), for each point j.
  template <class Local>
  void laplacian_less(const double* __restrict u, double* __restrict a, Local local) const {
    for (int first = 0; first < points; first += side) {
      const double* row = u + first;
      const double* above = first > 0 ? row - side : wall.data();
      const double* below = first + side < points ? row + side : wall.data();
      const auto at = [&, c = coupling](int j, double left, double right) {
        return c * (left + right + above[j] + below[j] - 4 * row[j]);
      };
      const int last = side - 1;
      a[first] = at(0, 0, row[1]);
      for (int j = 1; j < last; ++j) a[first + j] = at(j, row[j - 1], row[j + 1]);
      a[first + last] = at(last, row[last - 1], 0);
    }
    for (int j = 0, end = points; j < end; ++j) a[j] -= local(j);
  }

  void acceleration(const double* u, double* a) const {
    laplacian_less(u, a, [u](int j) { return sin(u[j]); });
  }

  int side, points;
  double dx, coupling;
  std::vector<double> wall;
};

}  // namespace bench
