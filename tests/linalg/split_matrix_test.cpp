#include "linalg/split_matrix.hpp"

#include <gtest/gtest.h>

namespace hbvm {
namespace {

using Vector = std::vector<double>;

// [1 0 −2; 0 3 4]
SparseMatrix wide() { return {2, 3, {{0, 0, 1}, {0, 2, -2}, {1, 1, 3}, {1, 2, 4}}}; }

TEST(SplitMatrix, ProductsTransposesAndParts) {
  const SparseMatrix a = wide(), transposed = transpose(a, Partition::even(3));
  EXPECT_EQ(product(a, Vector{1, 2, 3}), (Vector{-5, 18}));
  EXPECT_EQ(product(a, Vector{1, 2, 3}, true), (Vector{7, 18}));
  EXPECT_EQ(product(transposed, Vector{1, 2}), (Vector{1, 6, 6}));
  const Subset outer(3, [](Index j) { return j != 1; });
  EXPECT_EQ(product(submatrix(a, Subset::all(2), outer), Vector{1, 10}), (Vector{-19, 40}));
  EXPECT_EQ(combine(2, a, -1, {2, 3, {{0, 1, 5}, {1, 2, 1}}})(1, 2), 7);
}

TEST(SplitMatrix, WeightedProductHasAllItsTerms) {
  const SparseMatrix b = wide(), a = transpose(b, Partition::even(3));
  WeightedProduct gram(a, b);
  gram.set_weights(Vector{10, 100});
  Vector row(3);
  gram.for_each_term(2, [&](Index column, double term) { row[column] += term; });
  EXPECT_EQ(row, (Vector{-20, 1200, 1640}));
}

TEST(Subset, TakesAndPutsItsRows) {
  const Subset odd(4, [](Index row) { return row % 2 == 1; });
  Vector x{1, 2, 3, 4};
  EXPECT_EQ(odd.take(x), (Vector{2, 4}));
  odd.put(Vector{0, -9}, x);
  odd.add(2, Vector{1, 1}, x);
  EXPECT_EQ(x, (Vector{1, 2, 3, -7}));
  EXPECT_EQ(largest_magnitude(x), 7);
  EXPECT_EQ(odd.number(1), 4);
}

}  // namespace
}  // namespace hbvm
