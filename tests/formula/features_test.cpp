#include "formula/features.hpp"

#include <gtest/gtest.h>

#include "formula/evaluate.hpp"
#include "formula/random_formula.hpp"

namespace hbvm {
namespace {

using Texts = std::vector<std::string>;

Texts texts_of(const std::vector<Formula>& formulas) {
  Texts texts;
  for (const Formula& formula : formulas) texts.push_back(formula.text());
  return texts;
}

Texts heights_of(std::string_view text, double least_falloff = 0) {
  const Formula f = parse_xy(text);
  return texts_of(features_of({&f, 1}, {"x"}, least_falloff).heights);
}

TEST(Features, ListEachBranchOfAFormulaAndItsDerivativeOnce) {
  for (const auto& [text, branches] : std::initializer_list<std::pair<const char*, Texts>>{
           {"abs(x - 1) + sign(1 - x) + step(2*(x - 1))", {"step(x - 1)"}},
           {"max(0, x - y)^2", {"step(-(x - y))"}},
           {"min(x, y)", {"step(x - y)"}},
           {"where(x < 1, x^2, 3) + step(x + 1)", {"step(-(1 - x))", "step(x + 1)"}},
           {"mod(x, 3) + floor(x/3)", {"floor(x/3)"}},
           {"atan2(x, y)", {"step(x)"}},
           {"where(y < 1, x^2, 3) + abs(y)*sin(x) + atan2(x, 1)", {}}}) {
    const Formula f = parse_xy(text);
    EXPECT_EQ(texts_of(features_of(std::array{f, f.derivative("x")}, {"x"}, 0).branches), branches)
        << text;
  }
}

TEST(Features, CountTheDistinctTimesOfARecord) {
  const Formula f = parse_xy("hit(2*x) + hit(y)", scope_with_record());
  const Features features = features_of(std::array{f, f.derivative("x")}, {"x"}, 0);
  EXPECT_TRUE(features.branches.empty());
  ASSERT_EQ(features.samples.size(), 1);
  for (const auto& [x, passed] : std::initializer_list<std::pair<double, int>>{
           {-1, 0}, {-0.5, 1}, {0.49, 2}, {0.5, 3}, {1.49, 4}, {1.5, 5}, {9, 5}}) {
    EXPECT_EQ(evaluate(features.samples[0], x), passed) << x;
  }
}

TEST(Features, GiveTheLogarithmsOfNarrowFactors) {
  EXPECT_EQ(heights_of("exp(-x^2)*exp(y)"), Texts{"-x^2"});
  EXPECT_EQ(heights_of("tanh(3*x) + erf(-3*x)"), Texts{"-abs(3*x)"});
  EXPECT_EQ(heights_of("log(1 + exp(x))"), (Texts{"x", "-abs(x)"}));
  EXPECT_EQ(heights_of("1/(1 + exp(x))"), (Texts{"x", "-abs(x)", "-log(abs(1 + exp(x)))"}));
  EXPECT_EQ(heights_of("sin(x)^100 + cos(x)^16 + x/y"), Texts{"100*log(abs(sin(x)))"});
  EXPECT_EQ(heights_of("y^x"), Texts{"x*log(y)"});
}

TEST(Features, LeaveOutWhatFallsOffSlowly) {
  for (const auto& [text, falloff] : std::initializer_list<std::pair<const char*, double>>{
           {"1/sqrt(x^2 + y^2)", 1}, {"1/(1 + x^2)", 2}, {"y/(x*(1 + x^2))", 3}, {"x^-12", 12}}) {
    EXPECT_EQ(heights_of(text, falloff).size(), 0) << text;
    EXPECT_EQ(heights_of(text, falloff - 0.1).size(), 1) << text;
  }
  EXPECT_EQ(heights_of("1/(2 - cos(x)^2)", 0.1).size(), 0);
  EXPECT_EQ(heights_of("1/(2 - cos(x)^2)", 0).size(), 1);
  EXPECT_EQ(heights_of("1/cosh(x)", 100), (Texts{"-abs(x)", "-log(abs(cosh(x)))"}));
}

}  // namespace
}  // namespace hbvm
