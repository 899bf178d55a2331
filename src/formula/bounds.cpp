#include "formula/bounds.hpp"

#include <unordered_map>

#include "formula/piecewise_linear.hpp"
#include "formula/simplify.hpp"

namespace hbvm {

Bounds::Bounds(const std::vector<Formula>& outputs, const std::vector<std::string>& inputs)
    : formulas_(outputs), input_places_(inputs.size()), ranges_(1) {
  const VariableList positions(inputs);
  // Place 0 holds the number 0, which stands for a missing operand.
  std::unordered_map<const FormulaNode*, int> places{{nullptr, 0}};
  const auto place_of = [&](const Formula& formula) { return places.at(formula.node()); };
  for (const FormulaNode* node : operands_first(outputs)) {
    const int place = places[node] = static_cast<int>(ranges_.size());
    ranges_.push_back({node->value, node->value});
    if (node->operation == Operation::constant) continue;
    if (node->operation == Operation::variable) {
      input_places_[used_inputs_.emplace_back(positions.position(node->name))] = place;
    } else if (const auto choice = as_choice(*node); choice && node->operation == Operation::add) {
      // As a sum, a choice between 2 and 3 would range from 0 to 5.
      steps_.push_back({node->operation, place, place_of(choice->positive),
                        place_of(choice->otherwise), place_of(choice->test)});
    } else {
      steps_.push_back({.operation = node->operation,
                        .result = place,
                        .a = place_of(node->a),
                        .b = place_of(node->b),
                        .record = node->record.get()});
    }
  }
  for (const Formula& output : outputs) outputs_.push_back(place_of(output));
}

void Bounds::operator()(std::span<const Interval> inputs, std::span<Interval> outputs) {
  for (const int input : used_inputs_) ranges_[input_places_[input]] = inputs[input];
  for (const RangeStep& step : steps_) {
    const Interval a = ranges_[step.a], b = ranges_[step.b];
    if (step.test >= 0) {
      ranges_[step.result] = enclose_choice(ranges_[step.test], a, b);
    } else if (step.record != nullptr) {
      ranges_[step.result] = step.record->enclose(step.operation, a);
    } else {
      ranges_[step.result] = enclose(step.operation, a, b);
    }
  }
  for (std::size_t i = 0; i < outputs_.size(); ++i) outputs[i] = ranges_[outputs_[i]];
}

}  // namespace hbvm
