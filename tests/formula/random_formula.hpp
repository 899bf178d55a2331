#pragma once

#include <fmt/core.h>

#include <random>
#include <string>

#include "formula/parser.hpp"

namespace hbvm {

// A scope with the record `hit`, which has uneven times and a jump at 1.
inline Scope scope_with_record() {
  return {.records = {{"hit", std::make_shared<const PiecewiseLinear>(
                                  std::vector<double>{-1, 0, 1, 1, 1.5, 3},
                                  std::vector<double>{2, -1, 4, -3, 0.5, 1})}}};
}

// The text of a formula of x and y that may use every function, and the record.
inline std::string random_formula(std::mt19937& random, int depth) {
  static const std::vector<std::string> leaves{"x", "y", "x", "y", "2", "0.3", "(-1.5)"};
  static const std::vector<std::string> shapes{"({0} + {1})",
                                               "({0} - {1})",
                                               "({0}*{1})",
                                               "({0}/{1})",
                                               "({0})^({1})",
                                               "({0})^2",
                                               "({0})^3",
                                               "({0})^-1",
                                               "({0})^-2",
                                               "({0})^1.5",
                                               "({0})^-0.3",
                                               "sin({0})",
                                               "cos({0})",
                                               "tan({0})",
                                               "asin({0})",
                                               "acos({0})",
                                               "atan({0})",
                                               "atan2({0}, {1})",
                                               "sinh({0})",
                                               "cosh({0})",
                                               "tanh({0})",
                                               "sech({0})",
                                               "exp({0})",
                                               "log({0})",
                                               "sqrt({0})",
                                               "abs({0})",
                                               "min({0}, {1})",
                                               "max({0}, {1})",
                                               "gamma({0})",
                                               "erf({0})",
                                               "step({0})",
                                               "sign({0})",
                                               "floor({0})",
                                               "mod({0}, {1})",
                                               "hit({0})",
                                               "where({0} < {1}, {2}, {0})",
                                               "where({0} >= 0.5, {1}, {2})",
                                               "where({0} > 0, {1}, 0)",
                                               "where({0} <= {1}, 0, {2})"};
  if (depth == 0) return leaves[random() % leaves.size()];
  const std::string a = random_formula(random, depth - 1);
  const std::string b = random_formula(random, static_cast<int>(random() % depth));
  const std::string c = random_formula(random, static_cast<int>(random() % depth));
  return fmt::format(fmt::runtime(shapes[random() % shapes.size()]), a, b, c);
}

}  // namespace hbvm
