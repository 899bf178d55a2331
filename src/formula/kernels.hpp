#pragma once

#include <span>

#include "formula/program.hpp"
#include "hbvm/sparse_matrix.hpp"

namespace hbvm {

// Kernels work on whole groups of this many values: one cache line.
inline constexpr Index kernel_group = 8;

// Runs register code on `count` values, a positive multiple of the group. Operand i is arrays[i].
using Interpreter = void (*)(std::span<const Instruction> code, double* const* arrays, Index count);

// The one for this processor.
Interpreter best_interpreter();

}  // namespace hbvm
