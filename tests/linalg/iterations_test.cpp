#include <gtest/gtest.h>

#include <cmath>

#include "base/sparse_rows.hpp"
#include "linalg/block_ops.hpp"
#include "linalg/krylov.hpp"
#include "linalg/newton.hpp"
#include "linalg/operator.hpp"

namespace hbvm {
namespace {

constexpr Index size = 100;

SparseOperator tridiagonal(double below, double diagonal, double above) {
  return SparseOperator(matrix_by_rows(size, size, 0, [&](Index row, const auto& add) {
    if (row > 0) add(row - 1, below);
    add(row, diagonal);
    if (row + 1 < size) add(row + 1, above);
  }));
}

TEST(Krylov, EveryMethodReachesItsTolerance) {
  const SparseOperator a = tridiagonal(-1.5, 3, -0.5);
  const Block b(size, 2), x(size, 2), residual(size, 2);
  set_random(b);
  for (const Krylov method : {Krylov::gmres, Krylov::fgmres, Krylov::bicgstab}) {
    KrylovSolver(method, 10)
        .solve([&](ConstColumns in, Columns out) { a.apply(in, out); },
               [](ConstColumns in, Columns out) { add(0.3, in, 0, out); }, b, x, 1e-10, 200);
    copy(b, residual);
    a.apply(x, residual, -1);
    EXPECT_LT(norm(residual), 2e-10 * norm(b));
  }
}

TEST(Krylov, ConjugateGradientsConvergeOnlyIfDefinite) {
  for (const double diagonal : {2.1, 1.99}) {
    const SparseOperator a = tridiagonal(-1, diagonal, -1);
    const auto multiply = [&](ConstColumns in, Columns out) { a.apply(in, out); };
    EXPECT_EQ(conjugate_gradients_converge(multiply, to_column(random_vector(size)), 1e-8, 0, 300),
              diagonal > 2);
  }
}

// Full steps on atan(x − root) diverge from farther than 1.4.
TEST(Newton, DampingFindsARootFromAfar) {
  for (const double root : {0.0, 2.0}) {
    for (const double start : {1.0, -5.0, 1e4}) {
      std::vector<double> x{0.5 * root, start};
      double slope = 0;
      const auto correction = [&](bool refresh) {
        if (refresh) slope = 1 / (1 + std::pow(x[1] - root, 2));
        return std::optional(std::vector{-std::atan(x[1] - root) / slope});
      };
      EXPECT_TRUE(damped_newton(x, {2, [](Index row) { return row == 1; }}, false, correction));
      EXPECT_NEAR(x[1], root, 1e-15);
      EXPECT_EQ(x[0], 0.5 * root);
    }
  }
}

}  // namespace
}  // namespace hbvm
