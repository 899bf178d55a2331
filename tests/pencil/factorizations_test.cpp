#include <gtest/gtest.h>

#include <numeric>
#include <random>

#include "base/dense.hpp"
#include "hbvm/matrix_equation.hpp"
#include "linalg/block_ops.hpp"
#include "linalg/split_matrix.hpp"
#include "linalg/threads.hpp"
#include "pencil/band/band_factors.hpp"
#include "pencil/sparse/supernodal.hpp"
#include "pencil/sparse_pencil.hpp"
#include "pencil/symmetric_solver.hpp"
#include "support/differences.hpp"
#include "support/targets.hpp"

namespace hbvm {
namespace {

using Kind = FactorCost::Kind;

// Springs from each unknown to those at the given distances; `skew` spoils the symmetry.
SparseMatrix springs(Index n, const std::vector<Index>& distances, bool periodic, double skew = 0) {
  std::mt19937 random(n);
  std::vector<Entry> entries{{0, 0, 0}};
  for (Index i = 0; i < n; ++i) {
    for (const Index distance : distances) {
      if (i + distance >= n && !periodic) continue;
      const Index j = (i + distance) % n;
      const double k = std::uniform_int_distribution<>(4, 12)(random) / 8.0;
      entries.insert(entries.end(), {{i, i, k}, {j, j, k}, {i, j, skew - k}, {j, i, -skew - k}});
    }
  }
  return {n, n, entries};
}

// max |(I + zA) x − b|, by plain loops, for a pair of columns or a real one.
double residual(const SparseMatrix& a, Complex z, ConstColumns x, ConstColumns b) {
  const auto value = [](ConstColumns of, Index i) {
    return Complex(of[0][i], of.count == 2 ? of[1][i] : 0);
  };
  double worst = 0;
  for (Index i = 0; i < a.rows(); ++i) {
    Complex sum = value(x, i) - value(b, i);
    for (Index p = a.row_starts()[i]; p < a.row_starts()[i + 1]; ++p)
      sum += z * a.values()[p] * value(x, a.column_indices()[p]);
    worst = larger(worst, std::abs(sum));
  }
  return worst;
}

void expect_solves(const SparseMatrix& a, Kind kind) {
  const SparseOperator op(a);
  SparsePencil pencil(a.rows(), 1, {{0, 1, nullptr}, {1, 1, &op}});
  EXPECT_EQ(pencil.cost().kind, kind);
  const Block b(a.rows(), 16), x(a.rows(), 16);
  set_random(b);
  copy(b, x);
  const Complex shift(3, 5);
  const auto factors = pencil.factor(std::vector{at_shift(7), at_shift(shift)});
  factors[0]->solve(x.slice(0, 3));
  factors[1]->solve(x.slice(4, 4));
  for (int j = 0; j < 3; ++j) EXPECT_LE(residual(a, 7, x.slice(j, 1), b.slice(j, 1)), 1e-12);
  for (int j = 4; j < 8; j += 2) EXPECT_LE(residual(a, shift, x.slice(j, 2), b.slice(j, 2)), 1e-12);

  for (const int s : {1, 2, 3, 8, 13}) {
    ModalForm form = *legendre_spectrum(s).diagonal;
    form.to_modes = form.from_modes = SmallMatrix::identity(s);
    const auto together = pencil.factor_modes(form, 30);
    ASSERT_EQ(together != nullptr, kind == Kind::band);
    if (!together) return;
    together->solve(
        [&](Index tile, double* out) {
          add_tile(1, tile_of(b.view(), tile), 0, tile_columns(out, s));
        },
        [&](Index tile, const double* in) {
          add_tile(1, tile_columns(in, s), 0, tile_of(x.slice(0, s), tile));
        });
    for (const Mode& mode : form.modes) {
      EXPECT_LE(residual(a, 30.0 * mode.eigenvalue, x.slice(mode.column, mode.width()),
                         b.slice(mode.column, mode.width())),
                1e-12);
    }
  }
}

TEST(Factorizations, BandsOfEverySizeAndWidth) {
  const ComputeScope scope(2);
  on_every_target([] {
    for (const Index n : {1, 2, 7, 63, 64, 65, 66, 129, 200, 4100}) {
      for (const double skew : {0.0, 0.4}) {
        SCOPED_TRACE("n = " + std::to_string(n) + ", skew " + std::to_string(skew));
        expect_solves(springs(n, {1}, false, skew), Kind::band);
        if (n > 200) continue;
        expect_solves(springs(n, {1}, true, skew), Kind::band);
        expect_solves(springs(n, {1, 2, 3, 4}, true, skew), Kind::band);
        expect_solves(springs(n, {1, 9}, false, skew), Kind::band);
      }
    }
  });
}

TEST(Factorizations, GeneralSparseAndDense) {
  on_every_target([] { expect_solves(springs(1500, {1, 13, 170}, true), Kind::sparse); });
  expect_solves(springs(1500, {1, 50}, true, 0.4), Kind::sparse);
  std::vector<Index> all(69);
  std::iota(all.begin(), all.end(), 1);
  expect_solves(springs(70, all, false, 0.4), Kind::dense);
}

TEST(Factorizations, ABandThatNeedsPivotingGetsIt) {
  for (const double first : {-1.0, -1 + 1e-15}) {
    const SparseMatrix a(2, 2, {{0, 0, first}, {0, 1, 1}, {1, 0, 3}});
    const SparseOperator op(a);
    SparsePencil pencil(2, 1, {{0, 1, nullptr}, {1, 1, &op}});
    const Block b(2, 1), x(2, 1);
    b[0][0] = x[0][0] = 0.7;
    b[0][1] = x[0][1] = 0.1;
    pencil.factor(std::vector{at_shift(1)})[0]->solve(x);
    EXPECT_LE(residual(a, 1, x, b), 1e-15);
  }
}

// A symmetric A for which I + A is regular, but has the diagonal entry `pivot` in a third of its
// rows.
SparseMatrix with_small_pivots(SparseMatrix a, double pivot, std::mt19937& random) {
  for (Index i = 0; i < a.rows(); ++i) {
    if (i > 0 && random() % 3 != 0) continue;
    for (Index p = a.row_starts()[i]; p < a.row_starts()[i + 1]; ++p) {
      if (a.column_indices()[p] == i) a.values()[p] = pivot - 1;
    }
  }
  return a;
}

TEST(Factorizations, SymmetricMatricesThatNeedPivotingGetIt) {
  std::mt19937 random(14);
  std::vector<Index> all(69);
  std::iota(all.begin(), all.end(), 1);
  const std::vector patterns{springs(2, {1}, false), springs(200, {1, 2}, false),
                             springs(131, {1, 2}, true), springs(600, {1, 13, 170}, true),
                             springs(70, all, false)};
  for (const SparseMatrix& pattern : patterns) {
    for (const double pivot : {0.0, 2e-16, -1e-13, 1e-10, 1e-7, -1e-4, 0.01}) {
      SCOPED_TRACE(testing::Message() << pattern.rows() << " rows, pivot " << pivot);
      const Index n = pattern.rows();
      const SparseMatrix a = with_small_pivots(pattern, pivot, random);
      const SparseOperator op(a);
      SparsePencil pencil(n, 1, {{0, 1, nullptr}, {1, 1, &op}});
      ASSERT_TRUE(pencil.symmetric());
      // The pencil promises a backward error of 1e-9, which refinement then removes.
      const double row_sum = 1 + largest(product(a, std::vector(n, 1.0), true));
      const Block b(n, 2), x(n, 2);
      set_random(b);
      for (const Complex z : {Complex(1), Complex(1, 1e-15), Complex(1, pivot)}) {
        const Columns columns = x.slice(0, z.imag() == 0 ? 1 : 2);
        copy(b, x);
        pencil.factor(std::vector{at_shift(z)})[0]->solve(columns);
        EXPECT_LE(residual(a, z, columns, b.slice(0, columns.count)),
                  1e-9 * row_sum * (largest(x[0]) + largest(x[1])));
      }
      const DenseMatrix right{n, 1, {b[0].begin(), b[0].end()}};
      const auto result = solve_matrix_equation(a, {1, 1, {-1}}, 1, right);
      std::ranges::copy(result.solution.values, x[0].begin());
      EXPECT_TRUE(result.converged);
      EXPECT_LE(residual(a, 1, x.slice(0, 1), b.slice(0, 1)), 1e-13 * largest(x[0]));
    }
  }
}

TEST(Factorizations, AZeroDiagonalIsNotSingular) {
  const SparseMatrix ones(2, 2, {{0, 0, 1}, {0, 1, 1}, {1, 0, 1}, {1, 1, 1}});
  const auto result = solve_matrix_equation(ones, {1, 1, {1}}, 1, {2, 1, {1, 2}});
  EXPECT_TRUE(result.converged);
  EXPECT_EQ(result.solution.values, (std::vector<double>{-2, -1}));

  SymmetricSolver swap({2, 2, {{0, 1, 1}, {1, 0, 1}}});
  std::vector<double> x{1, 2};
  swap.solve(x);
  EXPECT_EQ(x, (std::vector<double>{2, 1}));
  EXPECT_FALSE(swap.positive_definite());
  EXPECT_THROW(SymmetricSolver(ones).solve(x), SingularMatrix);
}

// So the usual case pays for no test, even with the units of a beam.
TEST(Factorizations, DefiniteMatricesAreSteadyAtAnyScaling) {
  for (const std::vector<Index>& distances : {std::vector<Index>{1, 2}, {1, 13, 170}}) {
    SparseMatrix a = springs(600, distances, false);
    const auto unit = [](Index i) { return i % 2 == 0 ? 0x1p-30 : 0x1p10; };
    for_each_entry(a, [&](Index i, Index j, double& value) {
      value *= unit(i) * unit(j) * (i == j ? 1.001 : 1);
    });
    const MatrixSum sum{a.rows(), {{0, 1, &a}}, true};
    EXPECT_TRUE(
        SupernodalLdlt(std::make_shared<Supernodes>(Pattern(sum)), sum, at_shift(0)).is_steady());
    if (const auto band = natural_band(sum)) {
      EXPECT_TRUE(
          BandFactorization(std::make_shared<BandOrder>(*band), sum, at_shift(0)).is_steady());
    }
  }
}

TEST(Factorizations, TellDefiniteFromSingular) {
  EXPECT_FALSE(SymmetricSolver(springs(50, {1, 7}, false)).positive_definite());
  EXPECT_FALSE(
      SymmetricSolver({2, 2, {{0, 0, 1}, {0, 1, 2}, {1, 0, 2}, {1, 1, 1}}}).positive_definite());
  EXPECT_TRUE(SymmetricSolver({2, 2, {{0, 0, 1e-20}, {1, 1, 1e20}}}).positive_definite());
}

}  // namespace
}  // namespace hbvm
