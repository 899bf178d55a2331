#include "method/coefficients.hpp"

#include <gtest/gtest.h>

#include <cmath>

#include "hbvm/error.hpp"
#include "hbvm/tableau.hpp"
#include "method/spectrum.hpp"

namespace hbvm {
namespace {

TEST(Tableau, IsGaussCollocationWhenKEqualsS) {
  const Tableau gauss = tableau(2, 2);
  const double root = std::sqrt(3.0) / 6;
  EXPECT_NEAR(gauss.c[0], 0.5 - root, 2e-16);
  EXPECT_NEAR(gauss.A[0][1], 0.25 - root, 2e-16);
  EXPECT_NEAR(gauss.A[1][0], 0.25 + root, 2e-16);
  EXPECT_THROW(tableau(2, 3), InputError);
  EXPECT_THROW(tableau(129, 3), InputError);
  EXPECT_THROW(tableau(40, 33), InputError);
}

TEST(Coefficients, IntegratePolynomialsAndMirrorExactly) {
  for (const auto& [k, s] : {std::pair{1, 1}, {3, 2}, {12, 8}, {33, 32}, {127, 5}, {128, 32}}) {
    const Coefficients& method = coefficients(k, s);
    for (int degree = 0; degree < 2 * k; ++degree) {
      double sum = 0;
      for (int i = 0; i < k; ++i) sum += method.b[i] * std::pow(method.c[i], degree);
      EXPECT_NEAR(sum, 1.0 / (degree + 1), 1e-15);
    }
    for (int i = 0; i < k; ++i) EXPECT_EQ(method.c[i] - 0.5, 0.5 - method.c[k - 1 - i]);
    const SmallMatrix x = method.weighted.transposed() * method.integrals;
    EXPECT_LE((x - legendre_integration_matrix(s)).norm(), 1e-15);
  }
}

// Elimination without pivoting relies on the eigenvalues' positive real parts.
TEST(Spectrum, IsBackwardStableAndInTheRightHalfPlane) {
  for (int s = 1; s <= max_s; ++s) {
    const Spectrum& spectrum = legendre_spectrum(s);
    const ModalForm& schur = spectrum.schur;
    EXPECT_LE(
        (schur.to_modes * schur.form.transposed() * schur.from_modes - spectrum.matrix.transposed())
            .norm(),
        1e-14);
    for (const Mode& mode : schur.modes) EXPECT_GT(mode.eigenvalue.real(), 0);
    EXPECT_EQ(std::ssize(schur.modes), (s + 1) / 2) << s;
    EXPECT_EQ(spectrum.diagonal.has_value(), s <= 16) << s;
  }
}

TEST(NodesToEdges, AreExactToTheirDegree) {
  for (const int k : {3, 4, 5, 10, 11, 35, 127}) {
    const Coefficients& rule = coefficients(k, 1, Nodes::to_edges);
    EXPECT_NEAR(rule.c[0], edge_gap, 1e-16);
    for (int degree = 0; degree <= 2 * k - 3; ++degree) {
      double sum = 0;
      for (int i = 0; i < k; ++i) sum += rule.b[i] * std::pow(rule.c[i], degree);
      EXPECT_NEAR(sum, 1.0 / (degree + 1), 2e-15) << k << " " << degree;
    }
  }
}

}  // namespace
}  // namespace hbvm
