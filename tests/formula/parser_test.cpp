#include <gtest/gtest.h>

#include <cmath>
#include <numbers>
#include <random>

#include "formula/evaluate.hpp"
#include "formula/spelling.hpp"

namespace hbvm {
namespace {

std::string error_of(std::string_view text, const Scope& scope = {}) {
  try {
    parse_xy(text, scope);
  } catch (const FormulaError& error) {
    return error.what();
  }
  return "accepted";
}

TEST(Parser, FollowsTheGrammar) {
  const Scope scope{.parameters = {{"gamma", 3}, {"E", 5}, {"ω₀", 7}},
                    .definitions = {{"a", "b + 1"}, {"b", "E*x"}}};
  for (const auto& [text, value] :
       std::initializer_list<std::pair<const char*, double>>{{"-x^2", -4},
                                                             {"x^3^2", 512},
                                                             {"x**-1", 0.5},
                                                             {"2^-x^2", 0.0625},
                                                             {"12/x/3", 2},
                                                             {"1 - x - 3", -4},
                                                             {"--+x", 2},
                                                             {"3*-x", -6},
                                                             {".5e1 + 1. + 25E-2", 6.25},
                                                             {"25e−2 − x×3", -5.75},
                                                             {"π", std::numbers::pi},
                                                             {" max(1,2)\n*\tx", 4},
                                                             {"gamma*gamma(4) + E", 23},
                                                             {"ω₀^x", 49},
                                                             {"a*b", 110}}) {
    EXPECT_EQ(evaluate(parse_xy(text, scope), 2), value) << text;
  }
}

TEST(Parser, LeavesTheNamesOfFunctionsToUsers) {
  const Scope scope{.parameters = {{"step", 2}, {"mod", 3}, {"erf", 5}},
                    .definitions = {{"where", "7"}, {"floor", "floor(2.5)"}}};
  const Formula f =
      parse_formula("where(step < mod, where*step(sign), erf) + floor", {"sign"}, scope);
  EXPECT_EQ(f.substitute("sign", 1).constant(), 9);
}

TEST(Parser, NeedsNoValueInABranchThatAConstantRulesOut) {
  const Scope scope{.parameters = {{"m", 0}}, .definitions = {{"a", "x/m"}}};
  EXPECT_EQ(parse_xy("where(m > 0, log(m) + a, x)", scope).text(), "x");
  EXPECT_NE(error_of("where(m > 0, a, x) + a", scope).find("division by zero"), std::string::npos);
}

TEST(Parser, NamesTheCause) {
  const Scope scope{.parameters = {{"mass", 1}, {"y", 2}, {"none", 0}}};
  for (const auto& [text, cause] : std::initializer_list<std::pair<const char*, const char*>>{
           {" ", "empty"},
           {"2x", "product with '*'"},
           {"x(1)", "not a function"},
           {"1,5*x", "decimals"},
           {"sin(0,5)", "decimals"},
           {"1.2.3", "one number follows"},
           {"(x", "never closed"},
           {"x)", "no '('"},
           {"x +", "ends where"},
           {"x * / 2", "not '/'"},
           {"mas", "did you mean 'mass'"},
           {"sqr(x)", "did you mean 'sqrt'"},
           {"ln(x)", "is log"},
           {"e^x", "exp(x)"},
           {"sin x", "needs brackets"},
           {"np.sin(x)", "prefix"},
           {"x²", "^2"},
           {"atan2(x)", "two arguments"},
           {"t", "variables here are x, y"},
           {"y", "both a variable and a parameter"},
           {"x/none", "division by zero"},
           {"sqrt(-1)", "no real value"},
           {"0*log(0)", "infinite"},
           {"x < 1", "only at the start of where"},
           {"2*(x >= 1)", "only at the start of where"},
           {"where(x, 1, 2)", "starts with a comparison"},
           {"where(x == 1, 1, 2)", "'==' would depend on round-off"},
           {"where(x = 1, 1, 2)", "compare with <"},
           {"where(0 < x < 1, 1, 2)", "cannot be chained"},
           {"where(0 < x and x < 1, 1, 2)", "one where inside another"},
           {"where(x < 1, 2)", "three arguments"},
           {"where(x < 1, 2, 3, 4)", "three arguments"},
           {"where(x < 1, 2", "never closed"},
           {"where(x < 1, 1/none, 0)", "division by zero"},
           {"where(none > 0, mas, 0)", "did you mean 'mass'"},
           {"mod(x, none)", "divides by zero"},
           {"x % 2", "mod(a, b)"},
           {"Heaviside(x)", "step(x)"},
           {"1e999", "outside the range"},
           {"x\x1b", "character '?'"}}) {
    const std::string message = error_of(text, scope);
    EXPECT_NE(message.find(cause), std::string::npos) << text << ": " << message;
  }
}

TEST(Parser, PointsAtThePlace) {
  EXPECT_EQ(error_of("π − $"), "unexpected character '$'\n  π − $\n      ^");
  const std::string message = error_of(std::string(500, '-') + "$" + std::string(500, '+'));
  EXPECT_EQ(message, "unexpected character '$'\n  ..." + std::string(45, '-') + "$" +
                         std::string(30, '+') + "...\n" + std::string(50, ' ') + "^");
}

TEST(Parser, NamesTheDefinitionAtFault) {
  try {
    parse_xy("1 + a", {.definitions = {{"a", "2*b"}, {"b", "x + a"}}});
    FAIL();
  } catch (const FormulaError& error) {
    EXPECT_EQ(error.definition(), "b");
    EXPECT_TRUE(std::string(error.what()).ends_with("a -> b -> a\n  x + a\n      ^"));
  }
}

TEST(Parser, EnforcesItsLimits) {
  EXPECT_EQ(error_of(std::string(390, '(') + "x" + std::string(390, ')')), "accepted");
  EXPECT_NE(error_of(std::string(100'000, '(')).find("limit of 400"), std::string::npos);
  EXPECT_NE(error_of(std::string(600'000, '1')).find("limit of 500000"), std::string::npos);
  Scope chain;
  for (int i = 0; i < 1000; ++i)
    chain.definitions["a" + std::to_string(i)] = "a" + std::to_string(i + 1);
  EXPECT_NE(error_of("a0", chain).find("limit of 400"), std::string::npos);
}

TEST(Parser, ChecksNames) {
  for (const char* name : {"gamma", "E", "θ_1", "_", "ℏ"}) EXPECT_NO_THROW(check_name(name));
  for (const char* name : {"", "pi", "π", "2a", "a b", " a", "a-b"})
    EXPECT_THROW(check_name(name), InputError);
}

TEST(Parser, RandomTextIsRefusedOrSurvivesPrinting) {
  const std::vector<std::string> pieces{
      "x", "y", "x", "2", "0",    ".5",   "e",     "+",      "-", "-", "*", "/",    "^",
      "(", ")", ")", ",", "sin(", "max(", "sqrt(", "gamma(", "π", "−", " ", "\xE2", {'\0'}};
  std::mt19937 random(3);
  int accepted = 0;
  std::string text;
  for (int trial = 0; trial < 20000; ++trial) {
    // Growing only what parses reaches long formulas.
    std::string next = trial % 500 == 0 ? text = "x" : text;
    for (int i = 0; i < 2 + trial % 2; ++i) {
      next.insert(random() % (next.size() + 1), pieces[random() % pieces.size()]);
    }
    if (error_of(next) != "accepted") continue;
    text = next;
    ++accepted;
    const Formula f = parse_xy(text);
    const double value = evaluate(f, 0.7, 1.3);
    evaluate(f.derivative("x").derivative("y"), 0.7, 1.3);
    if (std::isfinite(value)) {
      EXPECT_NEAR(evaluate(parse_xy(f.text()), 0.7, 1.3), value, 1e-12 * (1 + std::abs(value)))
          << text;
    }
  }
  EXPECT_GT(accepted, 100);
}

TEST(Spelling, SuggestsOnlyNearWords) {
  const std::vector<std::string> known{"tolerance", "step", "max_step", "end", "H"};
  EXPECT_EQ(nearest_word("tolerence", known), "tolerance");
  EXPECT_EQ(nearest_word("tol", known), "tolerance");
  EXPECT_EQ(nearest_word("setp", known), "step");
  EXPECT_EQ(nearest_word("Max-Step", known), "max_step");
  EXPECT_EQ(nearest_word("h", known), "H");
  EXPECT_EQ(nearest_word("q", known), std::nullopt);
  EXPECT_EQ(nearest_word("potential", known), std::nullopt);
}

}  // namespace
}  // namespace hbvm
