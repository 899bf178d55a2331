#include "pencil/sparse/supernodal.hpp"

#include <gtest/gtest.h>

#include "base/dense.hpp"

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

}  // namespace
}  // namespace hbvm
