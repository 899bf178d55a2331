#include "linalg/operator.hpp"

#include <gtest/gtest.h>

#include "support/targets.hpp"

namespace hbvm {
namespace {

TEST(SparseOperator, KeepsWhatAPlainSumWouldCancel) {
  on_every_target([] {
    const SparseOperator op({3, 3, {{0, 0, 1e17}, {0, 1, 1}, {0, 2, -1e17}}});
    const Block x(3, 5), y(3, 5);
    for (int j = 0; j < 5; ++j) std::fill_n(x[j].data(), 3, 0.1 * j);
    op.apply(x, y);
    for (int j = 0; j < 5; ++j) EXPECT_NEAR(y[0][0] + y[j][0], 0.1 * j, 1e-15);
  });
}

TEST(SparseOperator, AddsToWhatIsThereIfAsked) {
  const SparseOperator op({2, 2, {{0, 1, 2}, {1, 0, 3}}});
  const Block x(2, 11), y(2, 11);
  for (int j = 0; j < 11; ++j) x[j][0] = y[j][1] = j;
  op.apply(x, y, -1);
  for (int j = 0; j < 11; ++j) EXPECT_EQ(y[j][1], 2 * j);
}

}  // namespace
}  // namespace hbvm
