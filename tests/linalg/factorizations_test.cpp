#include <gtest/gtest.h>

#include <numeric>
#include <random>

#include "base/dense.hpp"
#include "hbvm/error.hpp"
#include "linalg/block_ops.hpp"
#include "linalg/threads.hpp"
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

TEST(Factorizations, TellDefiniteFromSingular) {
  EXPECT_FALSE(SymmetricSolver(springs(50, {1, 7}, false)).positive_definite());
  EXPECT_FALSE(
      SymmetricSolver({2, 2, {{0, 0, 1}, {0, 1, 2}, {1, 0, 2}, {1, 1, 1}}}).positive_definite());
  EXPECT_TRUE(SymmetricSolver({2, 2, {{0, 0, 1e-20}, {1, 1, 1e20}}}).positive_definite());
}

TEST(SparseOperator, KeepsWhatAPlainSumWouldCancel) {
  on_every_target([] {
    const SparseOperator op({3, 3, {{0, 0, 1e17}, {0, 1, 1}, {0, 2, -1e17}}});
    const Block x(3, 5), y(3, 5);
    for (int j = 0; j < 5; ++j) std::fill_n(x[j].data(), 3, 0.1 * j);
    op.apply(x, y);
    for (int j = 0; j < 5; ++j) EXPECT_NEAR(y[0][0] + y[j][0], 0.1 * j, 1e-15);
  });
}

TEST(SparseMatrix, SumsDuplicatesAndRefusesBadPlaces) {
  const SparseMatrix a(2, 3, {{1, 2, 1}, {1, 0, 5}, {1, 2, 2}});
  EXPECT_EQ(a(1, 2), 3);
  EXPECT_EQ(a(1, 0), 5);
  EXPECT_EQ(a(0, 1), 0);
  EXPECT_THROW(SparseMatrix(2, 2, {{2, 0, 1}}), InputError);
  EXPECT_THROW(SparseMatrix(2, 2, {0, 2, 1}, {0}, {1}), InputError);
}

}  // namespace
}  // namespace hbvm
