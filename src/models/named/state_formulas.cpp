#include "models/named/state_formulas.hpp"

#include <algorithm>

#include "formula/parser.hpp"

namespace hbvm {

Formula size_of_terms(const Formula& formula) {
  const Formula absolute = parse_formula("abs(term)", {"term"});
  Formula size;
  for (const Formula& term : formula.terms()) size = size + absolute.substitute("term", term);
  return size;
}

StateFormulas::StateFormulas(const std::vector<Formula>& outputs,
                             std::vector<std::string> variables)
    : timed_(std::ranges::any_of(outputs, [](const Formula& f) { return f.depends_on("t"); })),
      inputs_(variables.size() + 1),
      outputs_(outputs.size()) {
  variables.emplace_back("t");
  evaluator_ = Evaluator(outputs, variables);
}

void StateFormulas::evaluate(const double* times, const double* y, double* out, Index stride,
                             Index count) {
  if (!timed_) return evaluator_.strided(y, out, stride, count);
  for (Index i = 0; i + 1 < std::ssize(inputs_); ++i) inputs_[i] = y + i * stride;
  inputs_.back() = times;
  for (Index i = 0; i < std::ssize(outputs_); ++i) outputs_[i] = out + i * stride;
  evaluator_(inputs_, outputs_, count);
}

}  // namespace hbvm
