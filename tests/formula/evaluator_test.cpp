#include <gtest/gtest.h>
#include <hwy/targets.h>

#include <algorithm>
#include <cmath>
#include <limits>
#include <numbers>
#include <random>
#include <thread>

#include "formula/evaluate.hpp"

namespace hbvm {
namespace {

using Real = long double;
using Values = std::vector<double>;

Values evaluate_all(const Formula& formula, const Values& x, const Values& y) {
  Values result(x.size());
  const double* inputs[] = {x.data(), y.data()};
  double* outputs[] = {result.data()};
  Evaluator({formula}, {"x", "y"})(inputs, outputs, std::ssize(x));
  return result;
}

double error_in_ulps(double value, Real exact) {
  const double rounded = static_cast<double>(exact);
  if (std::isnan(rounded)) return std::isnan(value) ? 0 : HUGE_VAL;
  if (std::isinf(rounded) || !std::isfinite(value)) return value == rounded ? 0 : HUGE_VAL;
  const int exponent = std::max(rounded == 0 ? -1022 : std::ilogb(rounded), -1022);
  return static_cast<double>(std::ldexp(std::abs(value - exact), 52 - exponent));
}

// Each test runs on every instruction set that this processor has.
class Evaluation : public testing::TestWithParam<std::int64_t> {
  void SetUp() override { hwy::SetSupportedTargetsForTest(GetParam()); }
  void TearDown() override { hwy::SetSupportedTargetsForTest(0); }
};

std::vector<std::int64_t> targets() {
  std::vector<std::int64_t> result{HWY_STATIC_TARGET};
  for (const std::int64_t target : {HWY_AVX2, HWY_AVX3}) {
    if ((hwy::SupportedTargets() & target) != 0 && target != result[0]) result.push_back(target);
  }
  return result;
}
INSTANTIATE_TEST_SUITE_P(Targets, Evaluation, testing::ValuesIn(targets()));

TEST_P(Evaluation, FunctionsAreAccurateOverTheWholeRange) {
  using Limits = std::numeric_limits<double>;
  Values x{0,
           1,
           Limits::quiet_NaN(),
           Limits::infinity(),
           Limits::max(),
           Limits::min(),
           Limits::denorm_min(),
           699.9,
           700,
           709.7,
           710.4,
           745,
           1e9,
           1e22};
  std::mt19937_64 random(1);
  std::uniform_real_distribution<double> unit(0, 1);
  for (int i = 1; i <= 2000; ++i) {
    x.insert(x.end(), {2 * unit(random), 40 * unit(random), 800 * unit(random),
                       1 + (unit(random) - 0.5) / (i * i), std::exp2(2040 * unit(random) - 1020),
                       std::floor(std::exp2(30 * unit(random))) * std::numbers::pi / 2});
  }
  for (std::size_t i = 0, n = x.size(); i < n; ++i) x.push_back(-x[i]);
  Values y(x.size());
  for (double& value : y) value = 80 * unit(random) - 40;

  struct Case {
    const char* text;
    Real (*exact)(Real, Real);
    double ulps;
  };
  for (const Case& c : std::initializer_list<Case>{
           {"sin(x)", [](Real a, Real) { return std::sin(a); }, 1},
           {"cos(x)", [](Real a, Real) { return std::cos(a); }, 1},
           {"exp(x)", [](Real a, Real) { return std::exp(a); }, 1},
           {"log(x)", [](Real a, Real) { return std::log(a); }, 1},
           {"x^y", [](Real a, Real b) { return std::pow(a, b); }, 1.5},
           {"sinh(x)", [](Real a, Real) { return std::sinh(a); }, 2},
           {"cosh(x)", [](Real a, Real) { return std::cosh(a); }, 2},
           {"tanh(x)", [](Real a, Real) { return std::tanh(a); }, 2.5},
           {"sech(x)", [](Real a, Real) { return 1 / std::cosh(a); }, 2.5},
           {"abs(x)", [](Real a, Real) { return std::abs(a); }, 0},
           {"min(x, y)", [](Real a, Real b) { return std::min(a, b); }, 0},
           {"max(y, x)", [](Real a, Real b) { return std::max(a, b); }, 0}}) {
    const Values result = evaluate_all(parse_xy(c.text), x, y);
    for (std::size_t i = 0; i < x.size(); ++i) {
      ASSERT_LE(error_in_ulps(result[i], c.exact(x[i], y[i])), c.ulps)
          << c.text << " at " << x[i] << ", " << y[i];
    }
  }
}

TEST_P(Evaluation, BitsDoNotDependOnPositionOrCount) {
  const Formula f = parse_xy("sin(x)*y - 0.3*x^3 + exp(-y^2)/sqrt(1 + x^2)^3 + tanh(x*y)");
  Values x(1003), y(x.size());
  for (std::size_t i = 0; i < x.size(); ++i) {
    x[i] = i % 13 == 0 ? 1e12 : std::sin(i);
    y[i] = i % 7 == 0 ? 40 : std::cos(3 * i);
  }
  const Values whole = evaluate_all(f, x, y);
  for (const int count : {1, 7, 8, 9, 16, 24, 256, 300}) {
    const Values part = evaluate_all(f, {&x[count], &x[2 * count]}, {&y[count], &y[2 * count]});
    EXPECT_EQ(part, Values(&whole[count], &whole[2 * count])) << count;
  }
}

// A random formula, its value in extended precision, and a bound on its rounding error in ulps
// of 1.
struct Sample {
  std::string text;
  Real value, error;
};

Sample random_step(const Sample& a, const Sample& b, unsigned choice) {
  const auto made = [&](const std::string& text, Real value, Real by_a, Real by_b = 0) {
    return Sample{"(" + text + ")", value,
                  std::abs(by_a) * a.error + std::abs(by_b) * b.error + 4 * std::abs(value)};
  };
  const Real u = a.value, v = b.value;
  switch (choice % 10) {
    case 0:
      return made(a.text + "+" + b.text, u + v, 1, 1);
    case 1:
      return made(a.text + "-" + b.text, u - v, 1, 1);
    case 2:
      return made(a.text + "*" + b.text, u * v, v, u);
    case 3:
      return made(a.text + "/(2+" + b.text + "^2)", u / (2 + v * v), 1, u);
    case 4:
      return made("-0.3*" + a.text, -0.3 * u, 1);
    case 5:
      return made(a.text + "^3/3", u * u * u / 3, u * u);
    case 6:
      return made("2*sin" + a.text, 2 * std::sin(u), 2);
    case 7:
      return made("3/sqrt(1+" + a.text + "^2)^3", 3 * std::pow(1 + u * u, -1.5L), 3);
    case 8:
      return made(a.text + "*" + b.text + "-1", u * v - 1, 2 * v, 2 * u);
    default:
      return made("1-2*" + a.text, 1 - 2 * u, 2);
  }
}

TEST_P(Evaluation, RandomProgramsMatchExtendedPrecision) {
  std::mt19937 random(2);
  const double inputs[] = {0.7, -1.2};
  for (int trial = 0; trial < 300; ++trial) {
    std::vector<Sample> pool{{"(x)", inputs[0], 1}, {"(y)", inputs[1], 1}, {"(1.5)", 1.5, 1}};
    for (int step = 0; step < 14; ++step) {
      const Sample &a = pool[random() % pool.size()], &b = pool[random() % pool.size()];
      pool.push_back(random_step(a, b, random()));
    }
    std::ranges::shuffle(pool, random);
    pool.resize(1 + trial % 6);
    pool.push_back(pool[0]);
    std::vector<Formula> formulas;
    formulas.reserve(pool.size());
    for (const Sample& sample : pool) formulas.push_back(parse_xy(sample.text));
    Values results(pool.size());
    Evaluator(formulas, {"x", "y"}).strided(inputs, results.data(), 1, 1);
    for (std::size_t i = 0; i < pool.size(); ++i) {
      const Sample& sample = pool[i];
      ASSERT_NEAR(
          results[i],
          parse_xy(sample.text).substitute("x", 0.7).substitute("y", -1.2).constant().value_or(NAN),
          0x1p-52 * sample.error);
      ASSERT_NEAR(results[i], sample.value, 0x1p-52 * sample.error) << sample.text;
    }
  }
}

TEST(Evaluator, WorksInPlaceWithNullUnusedInputs) {
  Values x(21, 2);
  const double* inputs[] = {nullptr, x.data()};
  double* outputs[] = {x.data()};
  Evaluator({parse_xy("(x + 1)*(x + 2) + x")}, {"y", "x"})(inputs, outputs, 20);
  EXPECT_EQ(std::ranges::count(x, 14), 20);
  EXPECT_EQ(x.back(), 2);
}

TEST(Evaluator, NamesAVariableThatHasNoInput) {
  EXPECT_THROW(Evaluator({parse_xy("x*y")}, {"x"}), InputError);
}

TEST(Evaluator, IsBuiltAndCalledFromSeveralThreads) {
  std::vector<std::jthread> threads(4);
  for (std::jthread& thread : threads) {
    thread = std::jthread([] {
      for (int i = 0; i < 300; ++i)
        EXPECT_EQ(evaluate(parse_xy("(x + y)^2*x").derivative("x"), i, 1), (i + 1) * (3 * i + 1));
    });
  }
}

}  // namespace
}  // namespace hbvm
