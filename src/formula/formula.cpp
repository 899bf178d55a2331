#include "formula/formula.hpp"

#include <algorithm>
#include <cmath>
#include <unordered_map>
#include <unordered_set>

#include "formula/simplify.hpp"

namespace hbvm {
namespace {

using enum Operation;

using Replacements = std::unordered_map<const FormulaNode*, Formula>;

// The formula with some nodes replaced.
Formula replace(const Formula& formula, Replacements replacements) {
  const auto replaced = [&](const Formula& part) {
    const auto found = replacements.find(part.node());
    return found == replacements.end() ? part : found->second;
  };
  for (const FormulaNode* node : operands_first({&formula, 1})) {
    if (replacements.contains(node->a.node()) || replacements.contains(node->b.node())) {
      const Formula a = replaced(node->a);
      replacements.emplace(node, node->record
                                     ? look_up(node->operation, node->name, node->record, a)
                                     : combine(node->operation, a, replaced(node->b)));
    }
  }
  return replaced(formula);
}

}  // namespace

std::optional<double> Formula::constant() const {
  if (node_->operation != Operation::constant) return std::nullopt;
  return node_->value;
}

std::vector<std::string> Formula::variables() const {
  std::vector<std::string> names;
  for (const FormulaNode* node : operands_first({this, 1})) {
    if (node->operation == Operation::variable) names.push_back(node->name);
  }
  return names;
}

bool Formula::is_smooth(const std::vector<std::string>& variables) const {
  const auto nodes = dependent_nodes({this, 1}, VariableList(variables));
  const std::unordered_set<const FormulaNode*> varying(nodes.begin(), nodes.end());
  return std::ranges::none_of(nodes, [&](const FormulaNode* node) {
    return is_gate(node->operation) ? varying.contains(node->a.node())
                                    : rules_of(node->operation).has_break;
  });
}

Formula Formula::substitute(std::string_view variable, const Formula& value) const {
  const Formula target = Formula::variable(variable);
  return replace(*this, {{target.node(), value}});
}

Formula Formula::extract(const std::vector<std::string>& variables, std::string_view prefix,
                         std::size_t limit, std::vector<Formula>& parts) const {
  std::unordered_set<const FormulaNode*> mixed;  // the nodes that depend on another variable
  std::vector<Formula> largest;
  for (const FormulaNode* node : operands_first({this, 1}, max_formula_nodes)) {
    if (node->operation == Operation::variable
            ? std::ranges::count(variables, node->name) == 0
            : mixed.contains(node->a.node()) || mixed.contains(node->b.node())) {
      mixed.insert(node);
      largest.insert(largest.end(), {node->a, node->b});
    }
  }
  largest.push_back(*this);

  Replacements replacements;
  for (const Formula& part : largest) {
    const FormulaNode* node = part.node();
    if (replacements.size() == limit) break;
    if (node == nullptr || node->a.node() == nullptr || mixed.contains(node)) continue;
    const auto position = std::ranges::find(parts, node, &Formula::node) - parts.begin();
    if (position == std::ssize(parts)) parts.push_back(part);
    replacements.emplace(node, Formula::variable(std::string(prefix) + std::to_string(position)));
  }
  return replace(*this, std::move(replacements));
}

std::optional<int> Formula::degree(const std::vector<std::string>& variables) const {
  return highest_degree({this, 1}, variables);
}

std::optional<int> highest_degree(std::span<const Formula> formulas,
                                  const std::vector<std::string>& variables) {
  constexpr double cap = 1e6;  // where the count stops, so that callers' products fit an int
  const std::size_t limit = formulas.size() > 1 ? max_program_nodes : max_formula_nodes;
  std::unordered_map<const FormulaNode*, double> degrees;
  double highest = 0;  // no operation lowers the degree, so the highest is that of a formula
  for (const FormulaNode* node : dependent_nodes(formulas, VariableList(variables), limit)) {
    const double a = degrees[node->a.node()], b = degrees[node->b.node()];
    const double exponent = node->operation == power ? node->b.constant().value_or(-1) : -1;
    double degree = 1;
    if (node->operation == add) {
      degree = std::max(a, b);
    } else if (node->operation == multiply || (node->operation == divide && b == 0)) {
      degree = a + b;
    } else if (is_gate(node->operation) && a == 0) {
      degree = b;
    } else if (exponent > 0 && exponent == std::floor(exponent)) {
      degree = a * exponent;
    } else if (node->operation != Operation::variable) {
      return std::nullopt;
    }
    degrees[node] = std::min(degree, cap);
    highest = std::max(highest, degrees[node]);
  }
  return static_cast<int>(highest);
}

std::vector<Formula> Formula::terms() const {
  struct Summand {
    Formula formula;
    double factor, divisor;
  };
  std::vector<Formula> terms;
  std::vector<Summand> stack{{*this, 1, 1}};
  // Shared sums can unfold to exponentially many terms: past the limit, they stay whole.
  for (std::size_t visits = 0; !stack.empty(); ++visits) {
    const auto [formula, factor, divisor] = stack.back();
    stack.pop_back();
    const FormulaNode& node = *formula.node();
    const bool may_split = visits < max_formula_nodes;
    if (may_split && node.operation == add) {
      stack.push_back({node.b, factor, divisor});
      stack.push_back({node.a, factor, divisor});
    } else if (may_split && node.operation == multiply && node.a.constant()) {
      stack.push_back({node.b, factor * node.a.node()->value, divisor});
    } else if (may_split && node.operation == divide && node.b.constant()) {
      stack.push_back({node.a, factor, divisor * node.b.node()->value});
    } else {
      terms.push_back(factor * formula / divisor);
    }
  }
  return terms;
}

Formula Formula::size_of_terms() const {
  Formula size;
  for (const Formula& term : terms()) size = size + combine(abs, term);
  return size;
}

}  // namespace hbvm
