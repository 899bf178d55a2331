#pragma once

#include "formula/node.hpp"

namespace hbvm {

// The operation on a and b, simplified. Sums are never expanded or reordered, and two constants
// merge only where that is exact: a constant rounded in ∂H/∂x but not in ∂H/∂y would give a force
// that is no gradient, and the energy would drift.
Formula combine(Operation operation, const Formula& a, const Formula& b = no_operand());

// A formula as factor · rest.
struct Scaled {
  double factor;
  Formula rest;
};
Scaled split_factor(const Formula& formula);

}  // namespace hbvm
