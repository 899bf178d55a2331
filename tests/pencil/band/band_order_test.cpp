#include "pencil/band/band_order.hpp"

#include <gtest/gtest.h>

namespace hbvm {
namespace {

SparseMatrix ring(Index n, Index distance) {
  return matrix_by_rows(n, n, n, [&](Index row, const auto& add) { add((row + distance) % n, 1); });
}

TEST(BandOrder, FoldsARingIntoABandOfWidthTwo) {
  for (const Index distance : {1, 37}) {
    const SparseMatrix a = ring(100, distance);
    const MatrixSum sum{100, {{0, 1, &a}}};
    EXPECT_FALSE(natural_band(sum));
    const BandOrder band = reordered_band(Pattern(sum)).value_or(BandOrder{});
    EXPECT_EQ(band.width, 2);
    for (Index i = 0; i < 100; ++i) EXPECT_LE(std::abs(band[i] - band[(i + distance) % 100]), 2);
  }
}

TEST(BandOrder, FindsNoneInAWideGrid) {
  const SparseMatrix along = ring(2500, 1), across = ring(2500, 50);
  EXPECT_FALSE(reordered_band(Pattern({2500, {{0, 1, &along}, {1, 1, &across}}})));
}

}  // namespace
}  // namespace hbvm
