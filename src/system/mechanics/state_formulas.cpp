#include "system/mechanics/state_formulas.hpp"

namespace hbvm {

StateFormulas::StateFormulas(const std::vector<Formula>& outputs,
                             std::vector<std::string> variables)
    : timed_(highest_degree(outputs, {"t"}) != 0),
      inputs_(variables.size() + 1),
      outputs_(outputs.size()) {
  variables.emplace_back("t");
  evaluator_ = Evaluator(outputs, variables);
}

void StateFormulas::evaluate(const double* times, const double* y, const double* more, double* out,
                             Index stride, Index count) {
  if (!timed_ && more == nullptr) return evaluator_.strided(y, out, stride, count);
  const Index n = std::ssize(inputs_) - 1, in_y = more == nullptr ? n : n / 2;
  for (Index i = 0; i < n; ++i) inputs_[i] = i < in_y ? y + i * stride : more + (i - in_y) * stride;
  inputs_.back() = times;
  for (Index i = 0; i < std::ssize(outputs_); ++i) outputs_[i] = out + i * stride;
  evaluator_(inputs_, outputs_, count);
}

}  // namespace hbvm
