#include "formula/piecewise_linear.hpp"

#include <gtest/gtest.h>

#include <algorithm>
#include <cmath>

#include "formula/evaluate.hpp"
#include "formula/random_formula.hpp"

namespace hbvm {
namespace {

TEST(Record, IsLinearBetweenItsSamplesAndZeroOutside) {
  struct Case {
    double x, value, slope;
  };
  // The scope is gone before the formula is used.
  const Formula f = parse_xy("3*hit(x/2)", scope_with_record());
  for (const auto& [x, value, slope] : std::initializer_list<Case>{{-1.001, 0, 0},
                                                                   {-1, 2, -3},
                                                                   {-0.5, 0.5, -3},
                                                                   {0, -1, 5},
                                                                   {0.75, 2.75, 5},
                                                                   {1, -3, 7},
                                                                   {1.25, -1.25, 7},
                                                                   {2.25, 0.75, 1.0 / 3},
                                                                   {3, 1, 0},
                                                                   {3.001, 0, 0}}) {
    EXPECT_DOUBLE_EQ(evaluate(f, 2 * x), 3 * value) << x;
    EXPECT_DOUBLE_EQ(evaluate(f.derivative("x"), 2 * x), 1.5 * slope) << x;
    EXPECT_EQ(f.substitute("x", 2 * x).constant(), 3 * value) << x;
  }
  EXPECT_TRUE(std::isnan(evaluate(f, std::nan(""))));
  EXPECT_EQ(f.derivative("x").derivative("x").constant(), 0);
  EXPECT_EQ(f.substitute("x", Formula::variable("y")).text(), "3*hit(0.5*y)");
  EXPECT_FALSE(f.is_smooth({"x"}));
}

TEST(Record, DiffersFromAnotherOfTheSameName) {
  const auto constant = [](double value) {
    const auto record =
        std::make_shared<const PiecewiseLinear>(std::vector{0.0, 1.0}, std::vector{value, value});
    return parse_xy("f(x)", {.records = {{"f", record}}});
  };
  EXPECT_EQ(evaluate(constant(5) - constant(2), 0.5), 3);
}

// The extremes of a broken line are at the ends of the range or at the samples within it.
TEST(Record, HasExactRanges) {
  std::mt19937 random(2);
  std::uniform_real_distribution<double> unit;
  for (int count = 2; count < 40; ++count) {
    std::vector<double> times(count), values(count);
    for (int i = 0; i < count; ++i) {
      times[i] = i + unit(random);
      values[i] = unit(random) - 0.3;
    }
    const PiecewiseLinear record(times, values);
    for (int trial = 0; trial < 100; ++trial) {
      const double low = (count + 2) * unit(random) - 1, high = low + count * unit(random) / 2;
      for (const Operation operation : {Operation::record, Operation::record_slope}) {
        std::vector seen{record.compute(operation, low), record.compute(operation, high)};
        for (const double t : times) {
          if (low < t && t < high) seen.push_back(record.compute(operation, t));
        }
        const Interval range = record.enclose(operation, {low, high});
        ASSERT_EQ(range.low, std::ranges::min(seen));
        ASSERT_EQ(range.high, std::ranges::max(seen));
      }
    }
  }
}

}  // namespace
}  // namespace hbvm
