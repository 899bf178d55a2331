#include "base/block.hpp"

#include <gtest/gtest.h>

#include <cstdint>

namespace hbvm {
namespace {

// The sizes take each way of getting memory.
TEST(Block, ColumnsAreAlignedAndLieBetweenZeros) {
  for (const Index rows : {0, 1, 64, 65, 40'000, 300'000}) {
    const Block block(rows, 3);
    for (int j = 0; j < 3; ++j) std::ranges::fill(block[j], 1.0);
    for (int j = 0; j < 3; ++j) {
      const double* column = block[j].data();
      EXPECT_EQ(reinterpret_cast<std::uintptr_t>(column) % 64, 0);
      const double* end = column + tile_count(rows) * tile_rows + guard_rows;
      EXPECT_EQ(std::count(column - guard_rows, end, 0.0), end - column + guard_rows - rows);
    }
  }
}

}  // namespace
}  // namespace hbvm
