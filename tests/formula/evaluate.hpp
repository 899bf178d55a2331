#pragma once

#include <string_view>

#include "formula/evaluator.hpp"
#include "formula/parser.hpp"

namespace hbvm {

inline Formula parse_xy(std::string_view text, const Scope& scope = {}) {
  return parse_formula(text, {"x", "y"}, scope);
}

inline double evaluate(const Formula& formula, double x, double y = 0) {
  const double inputs[] = {x, y};
  double result = 0;
  Evaluator({formula}, {"x", "y"}).strided(inputs, &result, 1, 1);
  return result;
}

}  // namespace hbvm
