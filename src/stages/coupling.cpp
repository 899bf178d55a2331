#include "stages/coupling.hpp"

#include <algorithm>
#include <cmath>

#include "base/sparse_rows.hpp"

namespace hbvm {

SparseMatrix without_zeros(const SmallMatrix& matrix) {
  return matrix_by_rows(matrix.rows(), matrix.columns(), 4 * Index{matrix.rows()},
                        [&](Index i, const auto& add) {
                          for (int j = 0; j < matrix.columns(); ++j) {
                            if (const double value = matrix(static_cast<int>(i), j); value != 0)
                              add(j, value);
                          }
                        });
}

// Power iteration. The first products only let the start vector forget the units. The growth is
// then averaged over an even number of them, since G swaps positions and momenta of unlike sizes.
double fastest_rate(const SparseMatrix& jacobian) {
  constexpr int settling = 8, measured = 8;
  const Index n = jacobian.rows();
  std::vector<double> x(n, 1.0), image(n);
  double log_growth = 0;
  for (int pass = 0; pass < settling + measured; ++pass) {
    for (Index i = 0; i < n; ++i) {
      image[i] = 0;
      for_each_in_row(jacobian, i, [&](Index j, double g) { image[i] += std::abs(g) * x[j]; });
    }
    const double growth = std::ranges::max(image);
    if (!(growth > 0)) return 0;
    for (Index i = 0; i < n; ++i) x[i] = image[i] / growth;
    if (pass >= settling) log_growth += std::log(growth);
  }
  return std::exp(log_growth / measured);
}

void drive(const SparseMatrix& jacobian, double rate, double time, std::span<const double> sizes,
           std::span<double> driven) {
  constexpr int most_passes = 64;  // each link at least halves a size, so further ones add nothing
  time = std::min(0.5 / rate, time);
  std::ranges::fill(driven, 0.0);
  const auto reach = [&](Index i) { return std::max(sizes[i], driven[i]); };
  bool spreading = true;
  for (int pass = 0; pass < most_passes && spreading; ++pass) {
    spreading = false;
    for (Index i = 0; i < jacobian.rows(); ++i) {
      for_each_in_row(jacobian, i, [&](Index j, double g) {
        const double moved = time * std::abs(g) * reach(j);
        if (j == i || !std::isfinite(moved)) return;
        spreading = spreading || moved > 2 * reach(i);
        driven[i] = std::max(driven[i], moved);
      });
    }
  }
}

}  // namespace hbvm
