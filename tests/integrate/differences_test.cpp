#include "support/differences.hpp"

#include <gtest/gtest.h>

namespace hbvm {
namespace {

TEST(RelativeDifference, IsTheLargestOverTheSizeOfTheSecond) {
  EXPECT_EQ(relative_difference({1, -7, 2}, {1, -4, 3}), 0.75);
  EXPECT_EQ(relative_difference({1, 2}, {1, 2}), 0);
}

TEST(RelativeDifference, MeetsNoBoundWithAValueThatIsNotFinite) {
  for (const double bad : {NAN, INFINITY}) {
    for (size_t place = 0; place < 3; ++place) {
      const std::vector<double> good{1, 1, 1};
      std::vector<double> spoiled{1e9, 1, 1};
      spoiled[place] = bad;
      EXPECT_FALSE(relative_difference(spoiled, good) <= 1e300) << place;
      EXPECT_FALSE(relative_difference(good, spoiled) <= 1e300) << place;
      EXPECT_FALSE(relative_difference(spoiled, spoiled) <= 1e300) << place;
    }
  }
}

TEST(RelativeDifference, MeetsNoBoundWithValuesMissing) {
  EXPECT_FALSE(relative_difference({1}, {1, 1}) <= 1e300);
  EXPECT_FALSE(relative_difference({1, 1}, {1}) <= 1e300);
  EXPECT_FALSE(relative_difference({}, {}) <= 1e300);
}

}  // namespace
}  // namespace hbvm
