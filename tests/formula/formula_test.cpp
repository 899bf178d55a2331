#include <gtest/gtest.h>

#include <cmath>
#include <numbers>

#include "formula/evaluate.hpp"

namespace hbvm {
namespace {

TEST(Derivative, MatchesDifferencesForEveryFunction) {
  for (const char* text : {"x*y - x/y + y/x",
                           "x^y",
                           "2^x",
                           "x^2.3",
                           "y/sqrt(x^2 + y^2)^3",
                           "1/(1 + x)",
                           "sin(x*y)",
                           "cos(2*x)",
                           "tan(x)",
                           "asin(x)",
                           "acos(x)",
                           "atan(3*x)",
                           "atan2(x, y)",
                           "atan2(y, x^2)",
                           "sinh(x)",
                           "cosh(x)",
                           "tanh(x)",
                           "sech(x)",
                           "exp(-x^2)",
                           "log(x)",
                           "abs(x - y)^3",
                           "min(x^3, y)",
                           "min(y, x^3)",
                           "max(x^3, y*x)",
                           "max(0, x)^2.5",
                           "gamma(x)",
                           "gamma(x - 3)",
                           "gamma(30*x)/1e9",
                           "erf(2*x)",
                           "mod(7*x^2, y - x)",
                           "x*floor(9*x) + sign(x)*step(x)*x^2",
                           "where(x < y, sin(x), log(-x))",
                           "where(x >= y, log(-x), x^3)"}) {
    Formula f = parse_xy(text);
    for (int order = 1; order <= 3; ++order) {
      const Formula slope = f.derivative("x");
      const double x = 0.4, y = 1.3, h = 1e-4;
      const auto central = [&](double step) {
        return (evaluate(f, x + step, y) - evaluate(f, x - step, y)) / (2 * step);
      };
      const double expected = (4 * central(h) - central(2 * h)) / 3;
      EXPECT_NEAR(evaluate(slope, x, y), expected, 1e-8 * (1 + std::abs(expected)))
          << text << ", order " << order;
      f = slope;
    }
  }
}

TEST(Derivative, OfGammaHasItsClosedForms) {
  const Formula slope = parse_xy("log(gamma(x))").derivative("x");
  EXPECT_DOUBLE_EQ(evaluate(slope, 1), -std::numbers::egamma);
  EXPECT_DOUBLE_EQ(evaluate(slope.derivative("x"), 1), std::numbers::pi * std::numbers::pi / 6);
}

TEST(Derivative, IsZeroWhereAContactIsOpen) {
  const Formula stiffness = parse_xy("max(0, x)^1.5").derivative("x").derivative("x");
  EXPECT_EQ(evaluate(stiffness, -1), 0);
  EXPECT_EQ(evaluate(stiffness, 0), 0);
  EXPECT_EQ(evaluate(stiffness, 4), 0.375);
}

TEST(Derivative, LeaksNothingFromABranchNotTaken) {
  for (const char* text :
       {"where(x > 0, sqrt(x), 0)", "y*where(x <= 0, 0, x*log(x))^2", "sqrt(where(x > 0, x, 0)/3)",
        "sin(where(x > 0, 1/x, 0))", "where(y > 0, where(x > 0, x, 0), 0)^1.5"}) {
    Formula f = parse_xy(text);
    for (int order = 0; order <= 3; ++order, f = f.derivative("x")) {
      for (const double x : {-1.0, 0.0}) {
        EXPECT_EQ(evaluate(f, x, 2), 0) << text << ", order " << order;
        EXPECT_EQ(evaluate(f.derivative("y"), x, 2), 0) << text << ", order " << order;
        EXPECT_EQ(evaluate(f.substitute("x", x), 0, 2), 0) << text << ", order " << order;
      }
    }
  }
}

// The values of mod are Python's, and that of erf is from Abramowitz and Stegun's table.
TEST(Formula, TakesTheDocumentedSideAtAJump) {
  struct Case {
    const char* text;
    double x, value;
  };
  for (const auto& [text, x, value] :
       std::initializer_list<Case>{{"step(x)", 0, 1},
                                   {"step(-x)", 0, 1},
                                   {"step(x)", -1e-300, 0},
                                   {"sign(x)", 0, 0},
                                   {"sign(x)", -3, -1},
                                   {"floor(x)", -0.5, -1},
                                   {"floor(x)", 2, 2},
                                   {"mod(x, 3)", -1, 2},
                                   {"mod(x, -3)", 1, -2},
                                   {"mod(x, 3)", -6, 0},
                                   {"mod(x, 0.1)", 1, 0.09999999999999995},
                                   {"where(x < 1, 2, 3)", 1, 3},
                                   {"where(x <= 1, 2, 3)", 1, 2},
                                   {"where(x > 1, 2, 3)", 1, 3},
                                   {"where(x >= 1, 2, 3)", 1, 2},
                                   {"where(x ≤ 1, 2, 3)", 0, 2},
                                   {"where(x ≥ 1, 2, 3)", 0, 3},
                                   {"where(0.1*x > 1, 2, 3)", 10, 3},
                                   {"step(1 - 0.1*x)", 10, 1}}) {
    EXPECT_EQ(evaluate(parse_xy(text), x), value) << text << " at " << x;
    EXPECT_EQ(parse_xy(text).substitute("x", x).constant(), value) << text << " at " << x;
    EXPECT_TRUE(std::isnan(evaluate(parse_xy(text), std::nan("")))) << text;
  }
  EXPECT_NEAR(evaluate(parse_xy("erf(x)"), 1), 0.8427007929, 1e-10);
}

TEST(Formula, PrintsAChoiceAsItWasWritten) {
  for (const char* text :
       {"where(x < 1, y, 2)", "where(x >= 1, y, 2)", "where(x > y, x, 0)", "where(x < 0, y, 2)",
        "3*where(x <= 0, y, x)^2", "mod(x, 2) - step(y)"}) {
    EXPECT_EQ(parse_xy(text).text(), text);
  }
}

TEST(Formula, SimplifiesOnlyWhereNothingIsLost) {
  EXPECT_EQ(parse_xy("x^3/3 + 0*y").derivative("x").text(), "x^2");
  EXPECT_EQ(parse_xy("-1/sqrt(x^2 + y^2)").derivative("x").text(), "(x^2 + y^2)^(-1.5)*x");
  EXPECT_EQ(parse_xy("x*y - x*y").constant(), 0);
  EXPECT_EQ(parse_xy("0.1*x^3*y").derivative("x").text(), "0.1*3*y*x^2");
  EXPECT_EQ(evaluate(parse_xy("(x + 1e20) - 1e20"), 1), 0);
  EXPECT_EQ(evaluate(parse_xy("sqrt(x^2)"), -3), 3);
  EXPECT_EQ(evaluate(parse_xy("sqrt(1 - 0.1*x)"), 10), 0);
  EXPECT_EQ(evaluate(parse_xy("sqrt(x^2 - y^2)"), 0.1, 0.1), 0);
  EXPECT_TRUE(std::isnan(evaluate(parse_xy("sqrt(x)^2"), -1)));
  EXPECT_DOUBLE_EQ(evaluate(parse_xy("(1e-200*x)*(1e-200*y)"), 1e200, 1e200), 1);
}

TEST(Formula, KnowsItsDegreeAndSmoothness) {
  EXPECT_EQ(parse_xy("(x^2 - 1)^2/4").degree({"x"}), 4);
  EXPECT_EQ(parse_xy("sin(y)*x^3/(1 + y)").degree({"x"}), 3);
  EXPECT_EQ(parse_xy("x^2*y - y^3/3").degree({"x", "y"}), 3);
  EXPECT_EQ(parse_xy("exp(y)").degree({"x"}), 0);
  for (const char* text : {"1/x", "x^-2", "x^1.5", "2^x", "x^y", "cos(x)", "abs(x)", "step(x)",
                           "where(x < 1, 2, 3)"}) {
    EXPECT_EQ(parse_xy(text).degree({"x"}), std::nullopt) << text;
  }
  EXPECT_EQ(parse_xy("where(y < 1, x^3, x)").degree({"x"}), 3);
  EXPECT_TRUE(parse_xy("where(y < 1, x^3, erf(x))").is_smooth({"x"}));
  for (const char* text : {"step(x)", "sign(x)", "floor(x)", "mod(y, x)", "where(x < 1, y, 2)"}) {
    EXPECT_FALSE(parse_xy(text).is_smooth({"x"})) << text;
  }
  EXPECT_TRUE(parse_xy("abs(y)*sin(x)").is_smooth({"x"}));
  EXPECT_FALSE(parse_xy("max(y, x)^2").is_smooth({"x"}));
}

TEST(Formula, SplitsIntoTermsAndSubstitutes) {
  std::vector<std::string> terms;
  for (const Formula& term : parse_xy("3*(x^2 - (y + 1))/2 + x*(x + y)").terms())
    terms.push_back(term.text());
  EXPECT_EQ(terms, (std::vector<std::string>{"1.5*x^2", "-1.5*y", "-1.5", "x*(x + y)"}));
  const Formula f = parse_xy("x^2 + sin(y)").substitute("y", 0);
  EXPECT_FALSE(f.depends_on("y"));
  EXPECT_TRUE(f.depends_on("x"));
  EXPECT_EQ(f.substitute("x", 3).constant(), 9);
}

TEST(Formula, ExtractsWhatDependsOnSomeVariablesAlone) {
  const Formula f = parse_xy("exp(-x^2)*y^4 + x*y + sin(y + cos(x)*x)");
  std::vector<Formula> parts;
  EXPECT_EQ(f.extract({"x"}, "c", 1, parts).text(), "c0*y^4 + x*y + sin(y + cos(x)*x)");
  EXPECT_EQ(f.extract({"x"}, "c", 5, parts).text(), "c0*y^4 + x*y + sin(y + c1)");
  EXPECT_EQ(parse_xy("x^2").extract({"x"}, "c", 5, parts).text(), "c2");
  ASSERT_EQ(parts.size(), 3);
  EXPECT_EQ(parts[0].text(), "exp(-x^2)");
  EXPECT_EQ(parts[1].text(), "cos(x)*x");
}

TEST(Formula, HandlesALongSumOfManyVariables) {
  std::vector<std::string> names;
  std::string text = "0";
  for (int i = 0; i < 10'000; ++i) {
    names.push_back("q" + std::to_string(i));
    text += " + " + names.back() + "^2";
  }
  const Formula f = parse_formula(text, names);
  EXPECT_EQ(f.terms().size(), names.size());
  EXPECT_EQ(f.degree(names), 2);
  EXPECT_EQ(f.derivative("q300").text(), "2*q300");
  EXPECT_EQ(f.text(), text.substr(4));
  const std::vector<double> inputs(names.size(), 3);
  double sum = 0;
  Evaluator({f}, names).strided(inputs.data(), &sum, 1, 1);
  EXPECT_EQ(sum, 90'000);
}

TEST(Operations, AreListedInTheirOrder) {
  for (const OperationRules& rules : all_operations())
    EXPECT_EQ(&rules_of(rules.operation), &rules);
  EXPECT_EQ(all_operations().back().operation, Operation::record_segment);
}

TEST(Formula, PartialDerivativesOfManyAreThoseOfEach) {
  const Scope scope{.definitions = {{"shared", "x + y + sin(x)"}}};
  std::vector<Formula> formulas;
  for (const char* text : {"shared", "shared + y", "shared*x + 1/shared^3", "y + x - y", "3",
                           "x + (y + x*y)", "sqrt(max(0, x + y)) + step(x)"})
    formulas.push_back(parse_xy(text, scope));
  const std::vector<std::string> names{"y", "z", "x"};
  std::vector<Partials> all = partial_derivatives(formulas, names);
  for (size_t i = 0; i < formulas.size(); ++i) {
    for (int j = 0; j < 3; ++j) {
      const Formula one = formulas[i].derivative(names[j]);
      EXPECT_EQ(all[i].contains(j), one.constant() != 0.0);
      EXPECT_EQ(all[i][j].text(), one.text());
    }
  }
  EXPECT_EQ(highest_degree(std::vector{parse_xy("x^3"), parse_xy("x*sin(y)")}, {"x"}), 3);
  EXPECT_EQ(highest_degree(formulas, {"x"}), std::nullopt);
  EXPECT_EQ(highest_degree(formulas, {"z"}), 0);
  EXPECT_EQ(formulas[0].variables(), (std::vector<std::string>{"x", "y"}));
}

TEST(Formula, SharesDefinitionsThatWouldUnfoldExponentially) {
  Scope scope{.definitions = {{"a0", "x"}}};
  for (int i = 1; i <= 100; ++i) {
    const std::string last = "a" + std::to_string(i - 1);
    scope.definitions["a" + std::to_string(i)] =
        std::string(last).append(" + sin(").append(last).append(")");
  }
  const Formula f = parse_xy("a100", scope);
  EXPECT_EQ(evaluate(f.derivative("x"), 0), std::ldexp(1, 100));
  EXPECT_LT(f.text().size(), 1'001'000);
}

TEST(Formula, RefusesDerivativesThatGrowWithoutBound) {
  std::string text = "x";
  for (int i = 0; i < 100; ++i) text.insert(0, "sin(x*").append(")");
  Formula f = parse_xy(text);
  EXPECT_THROW(for (int order = 0; order < 20; ++order) f = f.derivative("x"), InputError);
}

}  // namespace
}  // namespace hbvm
