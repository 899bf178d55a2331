#pragma once

#include "formula/evaluator.hpp"
#include "system/small_model.hpp"

namespace hbvm {

// Formulas of t and a small system's variables, compiled together.
class StateFormulas {
 public:
  StateFormulas() = default;
  StateFormulas(const std::vector<Formula>& outputs, std::vector<std::string> variables);

  // A row of `out` for each formula, laid out as the stages are. With `more`, the second half of
  // the variables is there and not in the stages.
  void operator()(const Stages& at, double* out, const double* more = nullptr) {
    const Index lanes =
        (at.count + Index{7}) / 8 * 8;  // whole groups spare the evaluator an end case
    if (!timed_ && more == nullptr) return evaluator_.strided(at.y, out, at.stride, lanes);
    evaluate(at.times, at.y, more, out, at.stride, lanes);
  }

  void operator()(double t, const double* y, double* out) { evaluate(&t, y, nullptr, out, 1, 1); }

  bool depend_on_time() const { return timed_; }

 private:
  void evaluate(const double* times, const double* y, const double* more, double* out, Index stride,
                Index count);

  Evaluator evaluator_;
  bool timed_ = false;
  std::vector<const double*> inputs_;
  std::vector<double*> outputs_;
};

}  // namespace hbvm
