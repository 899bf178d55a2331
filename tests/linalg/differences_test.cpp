#include "linalg/differences.hpp"

#include <gtest/gtest.h>

#include <cmath>

namespace hbvm {
namespace {

// f_i = y_i² + unit · y_(i−1), with a count of its evaluations.
StageFunction chain(double unit, int& evaluations) {
  return [unit, &evaluations](In, std::span<const In> in, std::span<const Out> out) {
    for (size_t l = 0; l < in.size(); ++l, ++evaluations) {
      for (size_t i = 0; i < in[l].size(); ++i)
        out[l][i] = in[l][i] * in[l][i] + (i > 0 ? unit * in[l][i - 1] : 0);
    }
  };
}

TEST(DifferencedJacobian, IsRightInAnyUnitsAndCostsOneValueAColour) {
  constexpr Index n = 40;
  std::vector<Entry> places{{0, 0, 1}};
  for (Index i = 1; i < n; ++i) places.insert(places.end(), {{i, i, 1}, {i, i - 1, 1}});
  const SparseMatrix pattern(n, n, places);
  for (const double unit : {1e-30, 1.0, 1e30}) {
    for (const Index count : {0, 2, 20}) {  // of colours; 20 take more than one call
      std::vector<double> y(n);
      std::vector<Index> colours(n);
      for (Index i = 0; i < n; ++i) {
        y[i] = unit * std::sin(i);
        colours[i] = count > 0 ? i % count : 0;
      }
      int evaluations = 0;
      const SparseMatrix jacobian =
          differenced_jacobian(chain(unit, evaluations), 0, y,
                               {.pattern = count > 0 ? &pattern : nullptr, .colours = colours});
      EXPECT_EQ(evaluations, 1 + (count > 0 ? count : n));
      EXPECT_EQ(jacobian.values().size(), places.size());
      for (const auto& [i, j, one] : places)
        EXPECT_NEAR(jacobian(i, j), i == j ? 2 * y[i] : unit, 1e-6 * unit);
    }
  }
}

TEST(DifferencedProduct, DoesNotDependOnTheLengthOfTheDirection) {
  const Block x(1, 1), f(1, 1), direction(1, 1), moved(1, 1), out(1, 1);
  x[0][0] = 3;
  f[0][0] = 9;
  for (const double length : {0.0, 1e-100, 1.0, -1e100}) {
    direction[0][0] = length;
    differenced_product([&] { out[0][0] = moved[0][0] * moved[0][0]; }, x, f, direction, 3, moved,
                        out);
    EXPECT_NEAR(out[0][0], 6 * length, 1e-6 * std::abs(length));
  }
}

}  // namespace
}  // namespace hbvm
