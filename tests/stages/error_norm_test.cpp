#include "stages/error_norm.hpp"

#include <gtest/gtest.h>

namespace hbvm {
namespace {

using Motion = ErrorNorm::Motion;

// One quantity that starts at 1.
ErrorNorm norm_after(const std::vector<Motion>& steps, bool passive = false) {
  ErrorNorm norm;
  norm.aim_at({.relative = 1e-8, .span = 10}, 1, passive);
  norm.include(0, 1);
  for (const Motion& motion : steps) {
    norm.begin(1, 1);
    norm.enter(0, motion);
    norm.accept();
  }
  return norm;
}

TEST(ErrorNorm, FollowsADecayButNotAPassageThroughZero) {
  const Motion decay{1, 1e-3, 0.1, 7e-3}, passage{1, 1e-3, 0.1, 1.57};
  EXPECT_EQ(norm_after({decay}).size(0), 1e-3);
  EXPECT_EQ(norm_after({passage}).size(0), 1);
  EXPECT_EQ(norm_after({decay}, true).size(0), 1);
  EXPECT_EQ(norm_after({decay, {1e-3, 1e-2, 1e-3, 2.3e-2}}).size(0), 1e-2);
}

TEST(ErrorNorm, TakesTheWorstQuantityOrElseSciPysMean) {
  const std::vector<double> errors{3e-9, 4e-15}, absolute{0};
  for (const bool by_mean : {false, true}) {
    ErrorNorm norm;
    norm.aim_at({1e-8, by_mean ? std::span(absolute) : std::span<const double>()}, 2, false);
    norm.begin(0, 1);
    norm.enter(0, {1, 1});
    norm.enter(1, {1e-6, 1e-6});
    EXPECT_NEAR(norm.of(errors), by_mean ? 5e-9 / std::sqrt(2) : 4e-9, 1e-20);
    EXPECT_EQ(norm.worst(), 1);
    EXPECT_EQ(norm.of(std::vector<double>{NAN, 0}), INFINITY);
  }
}

TEST(ErrorNorm, ExcusesNoiseButNotBesideAPole) {
  for (const double h : {0.5, 1e-9}) {
    ErrorNorm norm = norm_after({{1, 1}});
    norm.begin(2, h);
    norm.enter(0, {1, 1});
    const double error = norm.judge(std::vector{0.125}, std::vector{0.0},
                                    [](double, std::span<double> noise) { noise[0] = 0.1; });
    EXPECT_EQ(error, h == 0.5 ? 0 : 0.125);
  }
}

}  // namespace
}  // namespace hbvm
