#include <gtest/gtest.h>

#include "base/sparse_rows.hpp"
#include "hbvm/error.hpp"

namespace hbvm {
namespace {

TEST(SparseMatrix, SumsDuplicatesAndRefusesBadPlaces) {
  const SparseMatrix a(2, 3, {{1, 2, 1}, {1, 0, 5}, {1, 2, 2}});
  EXPECT_EQ(a(1, 2), 3);
  EXPECT_EQ(a(1, 0), 5);
  EXPECT_EQ(a(0, 1), 0);
  EXPECT_THROW(SparseMatrix(2, 2, {{2, 0, 1}}), InputError);
  EXPECT_THROW(SparseMatrix(2, 2, {0, 2, 1}, {0}, {1}), InputError);
}

TEST(SparseMatrix, IsMadeByRowsInAnyOrderOfColumns) {
  const SparseMatrix a = matrix_by_rows(3, 4, 0, [](Index row, const auto& add) {
    for (const Index column : {Index{3}, row, Index{0}}) add(column, 1);
  });
  EXPECT_EQ(a.values().size(), 8);
  EXPECT_EQ(a(0, 0), 2);
  EXPECT_EQ(a(2, 2), 1);
}

}  // namespace
}  // namespace hbvm
