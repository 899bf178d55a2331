#pragma once

#include <cstdint>
#include <span>
#include <string_view>

namespace hbvm {

// What a node of a formula does to its operands a and b. A difference is a + (−1)·b, a square
// root is a^½, and a constant factor always comes first.
enum class Operation : std::uint8_t {
  constant,
  variable,
  add,
  multiply,
  divide,
  sin,
  cos,
  tan,
  asin,
  acos,
  atan,
  atan2,
  sinh,
  cosh,
  tanh,
  sech,
  exp,
  log,
  power,
  abs,
  min,
  max,
  gamma,
  erf,
  step,
  sign,
  floor,
  mod,
  record,  // the node's record at a
  // These have no name in a formula. A `where` is the sum of the first two.
  if_positive,      // b where a > 0, else 0
  unless_positive,  // b where a ≤ 0, else 0
  polygamma,        // derivative number a + 1 of log Γ, at b
  record_slope,     // the derivative of the node's record at a
  record_segment,   // how many of its distinct sample times are at or below a
};

// Whether the operation passes b on or gives 0, by the sign of a.
constexpr bool is_gate(Operation operation) {
  return operation == Operation::if_positive || operation == Operation::unless_positive;
}

struct OperationRules {
  Operation operation;
  std::string_view name;  // of the function that users write for it; empty if there is none
  int arguments;          // of that function
  bool has_break;         // a kink or a jump as a varies
  double (*value)(double a, double b);  // null for a record, which computes its own
};

// A row for each operation, in their order.
std::span<const OperationRules> all_operations();
inline const OperationRules& rules_of(Operation operation) {
  return all_operations()[static_cast<std::size_t>(operation)];
}

// The operation on plain numbers, by the C library.
double compute(Operation operation, double a, double b);

}  // namespace hbvm
