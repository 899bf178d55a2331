#include "stages/small/contraction.hpp"

#include <gtest/gtest.h>

#include "support/ranges.hpp"

namespace hbvm {
namespace {

TEST(Contraction, FollowsTheTrueErrorAlsoBelowRounding) {
  for (const double rate : hbvm::geometric(1e-4, 0.6, 1.5)) {
    Contraction contraction;
    EXPECT_EQ(contraction.error(), INFINITY);
    contraction.enter(1);
    for (int sweep = 1; std::pow(rate, sweep) > 1e-24; ++sweep) {
      const double update = std::pow(rate, sweep), error = update * rate / (1 - rate);
      contraction.enter(std::max(update, 2 * round_off));
      EXPECT_NEAR(contraction.error() / error, 1,
                  update > Contraction::noise ? 1e-12 : rate + 1e-12)
          << rate << ", sweep " << sweep;
      EXPECT_TRUE(contraction.is_steady());
    }
  }
}

TEST(Contraction, DoesNotTrustOneLuckySweep) {
  Contraction contraction;
  for (const double update : {1.0, 0.5, 1e-6}) contraction.enter(update);
  EXPECT_DOUBLE_EQ(contraction.error(), 1e-6);
}

TEST(Contraction, IsUnsteadyAfterThreePausesInARow) {
  Contraction contraction;
  for (const double update : {1.0, 0.9, 0.8, 0.1, 0.2, 0.3}) {
    contraction.enter(update);
    EXPECT_TRUE(contraction.is_steady()) << update;
  }
  contraction.enter(0.25);
  EXPECT_FALSE(contraction.is_steady());
  EXPECT_GT(contraction.error(), 0.25);
}

}  // namespace
}  // namespace hbvm
