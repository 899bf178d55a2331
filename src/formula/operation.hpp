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
  power,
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

// Whether it has a kink or a jump as a varies.
bool has_break(Operation operation);

struct NamedFunction {
  std::string_view name;
  Operation operation;
  int arguments;
};

// The functions that users may write.
std::span<const NamedFunction> named_functions();
std::string_view function_name(Operation operation);

// The operation on plain numbers, by the C library. A record computes its own.
double compute(Operation operation, double a, double b);

}  // namespace hbvm
