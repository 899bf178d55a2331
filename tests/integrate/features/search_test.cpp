#include "integrate/features/search.hpp"

#include <gtest/gtest.h>

#include <algorithm>
#include <cmath>
#include <random>

namespace hbvm {
namespace {

TEST(Search, FindsTheFirstChangeToTheLastBit) {
  std::mt19937 random(5);
  for (int i = 0; i < 100; ++i) {
    const double on = std::uniform_real_distribution(1.0, 9.0)(random), off = on * (1 + 1e-12);
    const auto window = [&](double a, double b) {
      const auto [low, high] = std::minmax(a, b);
      return Interval{low >= on && high <= off ? 1.0 : 0.0, high >= on && low <= off ? 1.0 : 0.0};
    };
    EXPECT_EQ(first_change(window, 0, 10, 0), on);
    EXPECT_EQ(first_change(window, 10, 0, 0), off);
    EXPECT_EQ(first_change(window, 0, 0.9, 0), std::nullopt);
  }
}

TEST(Search, EndsWhereTheBoundsNeverSettle) {
  const auto loose = [](double a, double b) {
    return a == b ? Interval{a < 7 ? 0.0 : 1.0, a < 7 ? 0.0 : 1.0} : Interval{0, 1};
  };
  EXPECT_EQ(first_change(loose, 1, 10, 0), 7);
}

TEST(Search, TellsANarrowPeakFromABroadOneAndFromAPole) {
  const auto peak = [](double centre, double width, bool pole) {
    const auto height = [&](double a, double b) {
      const auto at = [&](double x) {
        return pole ? -std::log(std::abs(x - centre)) : -std::pow((x - centre) / width, 2);
      };
      return Interval{std::min(at(a), at(b)),
                      at(std::clamp(centre, std::min(a, b), std::max(a, b)))};
    };
    return hidden_peak(height, 0, 1);
  };
  for (const double centre : {0.013, 0.25, 0.5, 0.61, 0.99}) {
    for (const double width : {1e-3, 1e-6, 1e-10})
      EXPECT_NEAR(peak(centre, width, false).value_or(NAN), centre, width);
    EXPECT_EQ(peak(centre, 0.2, false), std::nullopt);
    EXPECT_EQ(peak(centre, 0, true), std::nullopt);
  }
}

}  // namespace
}  // namespace hbvm
