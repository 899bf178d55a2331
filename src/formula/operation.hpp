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
  // These arise only in derivatives.
  sign,
  if_positive,      // b where a > 0, else 0
  unless_positive,  // b where a ≤ 0, else 0
  polygamma,        // derivative number a + 1 of log Γ, at b
};

struct NamedFunction {
  std::string_view name;
  Operation operation;
  int arguments;
};

// The functions that users may write.
std::span<const NamedFunction> named_functions();
std::string_view function_name(Operation operation);

// The operation on plain numbers, by the C library.
double compute(Operation operation, double a, double b);

}  // namespace hbvm
