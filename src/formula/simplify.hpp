#pragma once

#include "formula/node.hpp"

namespace hbvm {

// The operation on a and b, simplified. Sums are never expanded or reordered, and two constants
// merge only where that is exact: a constant rounded in ∂H/∂x but not in ∂H/∂y would give a force
// that is no gradient, and the energy would drift.
Formula combine(Operation operation, const Formula& a, const Formula& b = no_operand());

// A record, its slope or its segment at a.
Formula look_up(Operation operation, std::string_view name,
                const std::shared_ptr<const PiecewiseLinear>& record, const Formula& a);

// `positive` where test > 0, and `otherwise` elsewhere.
struct Choice {
  Formula test, positive, otherwise;
};
// The choice that a node makes, if it is if_positive, unless_positive or the sum of such a pair.
std::optional<Choice> as_choice(const FormulaNode& node);

// A formula as factor · rest.
struct Scaled {
  double factor;
  Formula rest;
};
Scaled split_factor(const Formula& formula);

}  // namespace hbvm
