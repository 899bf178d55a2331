#include "formula/bounds.hpp"

#include <gtest/gtest.h>

#include <array>
#include <cmath>
#include <limits>
#include <numbers>

#include "formula/evaluate.hpp"
#include "formula/node.hpp"
#include "formula/random_formula.hpp"

namespace hbvm {
namespace {

constexpr double infinity = std::numeric_limits<double>::infinity();

Interval range_of(Bounds& bounds, Interval x, Interval y) {
  Interval result;
  bounds(std::array{x, y}, {&result, 1});
  return result;
}

Interval range_of(std::string_view text, Interval x, Interval y = {}) {
  Bounds bounds({parse_xy(text, scope_with_record())}, {"x", "y"});
  return range_of(bounds, x, y);
}

// The value by the C library, or NaN if it passes through an infinity, which has rules of its own.
double scalar_value(const std::vector<const FormulaNode*>& nodes, double x, double y) {
  std::map<const FormulaNode*, double> values;
  for (const FormulaNode* node : nodes) {
    const double a = values[node->a.node()], b = values[node->b.node()];
    double& value = values[node] = node->value;
    if (node->operation == Operation::variable) {
      value = node->name == "x" ? x : y;
    } else if (node->record) {
      value = node->record->compute(node->operation, a);
    } else if (node->operation != Operation::constant) {
      value = compute(node->operation, a, b);
    }
    if (std::isinf(value)) return std::nan("");
  }
  return values[nodes.back()];
}

TEST(Bounds, HoldSampledValuesAndAreExactAtPoints) {
  const Scope scope = scope_with_record();
  std::mt19937 random(1);
  std::uniform_real_distribution<double> unit;
  const auto random_range = [&] {
    const double low = random() % 4 == 0 ? random() % 5 - 2.0 : 8 * unit(random) - 4;
    return Interval{low, low + std::pow(10, 1 - 3 * unit(random))};
  };
  int checked = 0, finite = 0;
  for (int trial = 0; trial < 6000; ++trial) {
    Formula f;
    try {
      f = parse_xy(random_formula(random, 1 + trial % 3), scope);
    } catch (const FormulaError&) {
      continue;  // a constant part has no value
    }
    for (int order = 0; order < trial % 5 - 2; ++order) f = f.derivative("x");
    const auto nodes = operands_first({&f, 1});
    Bounds bounds({f}, {"x", "y"});
    for (int box = 0; box < 6; ++box) {
      const Interval xs = random_range(), ys = random_range(), range = range_of(bounds, xs, ys);
      for (int sample = 0; sample < 12; ++sample) {
        const double x = std::lerp(xs.low, xs.high, sample < 4 ? sample % 2 : unit(random));
        const double y =
            std::lerp(ys.low, ys.high, sample < 4 ? std::floor(sample / 2.0) : unit(random));
        const double value = scalar_value(nodes, x, y);
        if (std::isnan(value)) continue;
        const double round_off = 1e-14 * std::abs(value);
        ASSERT_TRUE(range.low <= value + round_off && value - round_off <= range.high)
            << fmt::format("{} = {} at ({}, {}), but [{}, {}] on [{}, {}] x [{}, {}]", f.text(),
                           value, x, y, range.low, range.high, xs.low, xs.high, ys.low, ys.high);
        const Interval point = range_of(bounds, {x, x}, {y, y});
        ASSERT_TRUE(point.low == value && point.high == value) << f.text() << " at " << x;
        ++checked;
        finite += std::isfinite(range.high - range.low);
      }
    }
  }
  EXPECT_GT(checked, 250'000);
  EXPECT_GT(finite, 0.8 * checked);
}

TEST(Bounds, AreTightForOneOperation) {
  struct Case {
    const char* text;
    Interval x, expected;
  };
  const double pi = std::numbers::pi;
  for (const auto& [text, x, expected] :
       std::initializer_list<Case>{{"x^2", {-1, 2}, {0, 4}},
                                   {"x^3", {-1, 2}, {-1, 8}},
                                   {"x^-2", {-1, 2}, {0.25, infinity}},
                                   {"x^1.5", {-1, 4}, {0, 8}},
                                   {"log(x)", {-1, 1}, {-infinity, 0}},
                                   {"acos(x)", {0, 5}, {0, pi / 2}},
                                   {"1/x", {-1, 2}, {-infinity, infinity}},
                                   {"1/x", {2, infinity}, {0, 0.5}},
                                   {"y*x", {-infinity, infinity}, {0, 0}},
                                   {"exp(-x^2)", {-infinity, infinity}, {0, 1}},
                                   {"sin(x)", {1, 2}, {std::sin(1), 1}},
                                   {"cos(x)", {1, 2}, {std::cos(2), std::cos(1)}},
                                   {"cos(x)", {0, infinity}, {-1, 1}},
                                   {"gamma(x)", {1, 3}, {0.8856031944108887, 2}},
                                   {"mod(x, 2)", {4.5, 5}, {0.5, 1}},
                                   {"mod(x, -2)", {3, 5}, {-2, 0}},
                                   {"max(x, 3)", {0, 2}, {3, 3}},
                                   {"where(x < 1, 2, 3)", {0, 2}, {2, 3}},
                                   {"where(x < 1, 2, 3)", {1, 2}, {3, 3}},
                                   {"where(x <= 1, 2, 3)", {0, 1}, {2, 2}},
                                   {"where(x > 0, sqrt(x), 7)", {-2, -1}, {7, 7}},
                                   {"hit(x)", {0.5, 1.25}, {-3, 4}},
                                   {"hit(x)", {0.25, 0.5}, {0.25, 1.5}},
                                   {"hit(x)", {3, infinity}, {0, 1}},
                                   {"hit(x)", {-infinity, -2}, {0, 0}}}) {
    const Interval range = range_of(text, x);
    EXPECT_DOUBLE_EQ(range.low, expected.low) << text << " from " << x.low;
    EXPECT_DOUBLE_EQ(range.high, expected.high) << text << " from " << x.low;
  }
}

TEST(Bounds, AreNaNOutsideTheDomain) {
  for (const char* text : {"sqrt(x)", "log(x)", "asin(x)", "1 + hit(x^0.3)", "step(log(x))"}) {
    const Interval range = range_of(text, {-3, -2});
    EXPECT_TRUE(std::isnan(range.low) && std::isnan(range.high)) << text;
  }
}

TEST(Bounds, KnowTheirInputs) {
  const Bounds bounds({parse_xy("y"), 3}, {"x", "y"});
  EXPECT_FALSE(bounds.uses(0));
  EXPECT_TRUE(bounds.uses(1));
  EXPECT_THROW(Bounds({parse_xy("y")}, {"x"}), InputError);
}

}  // namespace
}  // namespace hbvm
