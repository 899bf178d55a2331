#pragma once

#include "formula/evaluator.hpp"
#include "system/small_model.hpp"

namespace hbvm {

// Σ |term|, the size at which the formula is rounded.
Formula size_of_terms(const Formula& formula);

// The stages, rounded up to spare the evaluator its end case.
inline Index whole_lanes(const Stages& at) { return (at.count + Index{7}) / 8 * 8; }

// Formulas of t and a small system's variables, compiled together.
class StateFormulas {
 public:
  StateFormulas() = default;
  StateFormulas(const std::vector<Formula>& outputs, std::vector<std::string> variables);

  // A row of `out` for each formula, laid out as the stages are.
  void operator()(const Stages& at, double* out) {
    if (!timed_) return evaluator_.strided(at.y, out, at.stride, whole_lanes(at));
    evaluate(at.times, at.y, out, at.stride, whole_lanes(at));
  }

  void operator()(double t, const double* y, double* out) { evaluate(&t, y, out, 1, 1); }

 private:
  void evaluate(const double* times, const double* y, double* out, Index stride, Index count);

  Evaluator evaluator_;
  bool timed_ = false;
  std::vector<const double*> inputs_;
  std::vector<double*> outputs_;
};

}  // namespace hbvm
