#pragma once

#include <cstdint>
#include <memory>
#include <span>
#include <string>
#include <vector>

#include "formula/formula.hpp"
#include "formula/operation.hpp"
#include "hbvm/sparse_matrix.hpp"

namespace hbvm {

class PiecewiseLinear;

// Operands a, b, c are arrays; k and m are immediates.
enum class Opcode : std::uint8_t {
  fill,                 // k
  scale,                // k·a
  affine,               // k·a + m
  add,                  // a + b
  scale_add,            // k·a + b
  multiply,             // a·b
  scaled_product,       // k·(a·b)
  scaled_cube,          // k·(a·a·a)
  multiply_add,         // a·b + c
  scaled_multiply_add,  // (k·a)·b + m·c
  multiply_shift,       // (k·a)·b + m
  divide,               // a/b
  reciprocal,           // k/a
  divide_by,            // a/k
  sqrt,                 // √a
  function,             // k·function(a, b)
};

struct Instruction {
  Opcode opcode;
  Operation function = Operation::constant;
  std::int32_t a = -1, b = -1, c = -1;
  std::int32_t result = -1;
  double k = 1, m = 0;
  const PiecewiseLinear* record = nullptr;  // of a function that looks one up

  bool operator==(const Instruction&) const = default;
};

// Straight-line code in single-assignment form. Values 0 … inputs − 1 are the inputs, and each
// instruction defines one more.
struct LinearCode {
  int inputs = 0;
  int values = 0;
  std::vector<Instruction> instructions;
  std::vector<std::int32_t> outputs;
  std::vector<std::shared_ptr<const PiecewiseLinear>> records;  // that the instructions point to
};

// Throws InputError if a formula has a variable that is not among the inputs.
LinearCode lower(const std::vector<Formula>& outputs, const std::vector<std::string>& inputs);

// Merges instructions with their only user, and drops what is then unused.
void fuse(LinearCode& code);

// Code whose operands name arrays: first the inputs, then the outputs; temporary r is −2 − r.
struct RegisterCode {
  int inputs = 0, outputs = 0, temporaries = 0;
  std::vector<Instruction> instructions;
};
RegisterCode allocate_registers(const LinearCode& code);

// Kernels work on whole groups of this many values: one cache line.
inline constexpr Index kernel_group = 8;

// Runs register code on `count` values, a positive multiple of the group. Operand i is arrays[i].
using Interpreter = void (*)(std::span<const Instruction> code, double* const* arrays, Index count);

// The one for this processor.
Interpreter best_interpreter();

}  // namespace hbvm
