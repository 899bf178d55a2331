#include "pencil/sparse/supernodal.hpp"

#include <gtest/gtest.h>

#include <random>

#include "base/dense.hpp"
#include "pencil/sparse/node_graph.hpp"
#include "support/targets.hpp"

namespace hbvm {
namespace {

SupernodalLdlt factors_of(double diagonal, double beside) {
  const SparseMatrix a(2, 2, {{0, 0, diagonal}, {0, 1, beside}, {1, 0, beside}, {1, 1, diagonal}});
  const MatrixSum sum{2, {{0, 1, &a}}, true};
  return {std::make_shared<Supernodes>(Pattern(sum)), sum, at_shift(0)};
}

TEST(Supernodal, TellsGrowthFromSingularity) {
  const SupernodalLdlt indefinite = factors_of(1, 2);
  EXPECT_TRUE(indefinite.is_steady());
  EXPECT_NEAR((indefinite.pivot(0) * indefinite.pivot(1)).real(), -3, 1e-15);
  EXPECT_FALSE(factors_of(1e-3, 1).is_steady());
  EXPECT_FALSE(factors_of(0, 1).is_steady());
  EXPECT_THROW(factors_of(1, 1), SingularMatrix);
}

// Springs between all unknowns of neighbouring nodes of a cubic mesh, less every `gap`-th of them.
SparseMatrix mesh_springs(Index side, Index per_node, Index gap) {
  std::mt19937 random(side);
  const Index n = side * side * side * per_node;
  std::vector<Entry> entries;
  const auto near = [&](Index a, Index b) {
    return std::abs(a % side - b % side) <= 1 && std::abs(a / side % side - b / side % side) <= 1 &&
           std::abs(a / side / side - b / side / side) <= 1;
  };
  for (Index i = 0, count = 0; i < n; ++i) {
    for (Index j = 0; j < i; ++j) {
      if (!near(i / per_node, j / per_node) || ++count % gap == 0) continue;
      const double k = std::uniform_int_distribution<>(4, 12)(random) / 8.0;
      entries.insert(entries.end(), {{i, i, k}, {j, j, k}, {i, j, -k}, {j, i, -k}});
    }
  }
  return {n, n, entries};
}

// The largest residual of (I + zA) x = b for three random right sides.
double largest_residual(const SparseMatrix& a, Complex z) {
  const MatrixSum sum{a.rows(), {{0, 1, nullptr}, {1, 1, &a}}, true};
  SupernodalLdlt factors(std::make_shared<Supernodes>(Pattern(sum)), sum, at_shift(z));
  EXPECT_TRUE(factors.is_steady());
  const int parts = z.imag() == 0 ? 1 : 2;
  const Block b(a.rows(), 3 * parts), x(a.rows(), 3 * parts);
  set_random(b);
  copy(b, x);
  factors.solve(x);
  double worst = 0;
  for (int c = 0; c < 3 * parts; c += parts) {
    const auto value = [&](const Block& of, Index i) {
      return Complex(of[c][i], parts == 2 ? of[c + 1][i] : 0);
    };
    for (Index i = 0; i < a.rows(); ++i) {
      Complex residual = value(x, i) - value(b, i);
      for_each_in_row(a, i, [&](Index j, double entry) { residual += z * entry * value(x, j); });
      if (!(std::abs(residual) <= worst)) worst = std::isnan(worst) ? worst : std::abs(residual);
    }
  }
  return worst;
}

TEST(Supernodal, SolvesMeshesWithSeveralUnknownsToANode) {
  // The last is one dense panel, too wide and too deep for a single piece of a product.
  const std::vector meshes{mesh_springs(7, 1, 1000), mesh_springs(6, 3, 40), mesh_springs(4, 7, 9),
                           mesh_springs(2, 63, 1000)};
  on_every_target([&] {
    for (const SparseMatrix& a : meshes) {
      for (const Complex z : {Complex(2), Complex(1, 3)}) EXPECT_LE(largest_residual(a, z), 1e-11);
    }
  });
}

TEST(Supernodal, FindsTheNodesOfAMeshDespiteDroppedEntries) {
  for (const Index per_node : {1, 2, 3, 6}) {
    const SparseMatrix a = mesh_springs(5, per_node, 100);
    EXPECT_EQ(NodeGraph(Pattern({a.rows(), {{0, 1, &a}}})).vertices(), 125);
  }
}

TEST(Supernodal, ThePatternHoldsMirrorImagesAndTheDiagonal) {
  const SparseMatrix a(4, 4, {{0, 3, 0}, {2, 1, 1}}), b(4, 4, {{0, 1, 1}, {1, 0, 1}, {2, 1, 1}});
  const Pattern pattern({4, {{0, 1, &a}, {1, 1, &b}}});
  EXPECT_EQ(pattern.starts, (std::vector<Index>{0, 3, 6, 8, 10}));
  EXPECT_EQ(pattern.columns, (std::vector<Index>{0, 1, 3, 0, 1, 2, 1, 2, 0, 3}));
}

}  // namespace
}  // namespace hbvm
