#pragma once

#include <memory>
#include <span>
#include <string>
#include <vector>

#include "formula/formula.hpp"
#include "hbvm/sparse_matrix.hpp"

namespace hbvm {

// Formulas compiled together for arrays of values. Calls are thread-safe, and after a thread's
// first they do not allocate. Outside a function's domain the result is NaN.
class Evaluator {
 public:
  Evaluator() = default;
  Evaluator(const std::vector<Formula>& outputs, const std::vector<std::string>& inputs);

  // An array of `count` values for each input and output, of any alignment. An input that no
  // formula uses may be null. Arrays must not overlap, but a lone output may be one of the inputs.
  // A result has the same bits whatever its position and the count.
  void operator()(std::span<const double* const> inputs, std::span<double* const> outputs,
                  Index count) const;

  // Input i starts at inputs + i * stride, and the outputs likewise.
  void strided(const double* inputs, double* outputs, Index stride, Index count) const;

 private:
  struct Program;
  std::shared_ptr<const Program> program_;
};

}  // namespace hbvm
