#include "formula/formula.hpp"

#include <algorithm>
#include <cmath>
#include <unordered_map>

#include "formula/simplify.hpp"

namespace hbvm {
namespace {

using enum Operation;

// The nodes that depend on one of the variables, operands first.
std::vector<const FormulaNode*> dependent_nodes(const Formula& formula,
                                                const std::vector<std::string>& variables) {
  VariableMask mask;
  for (const std::string& name : variables) mask |= Formula::variable(name).node()->variables;
  std::unordered_map<const FormulaNode*, bool> depends;
  std::vector<const FormulaNode*> nodes;
  for (const FormulaNode* node : operands_first({&formula, 1}, &mask)) {
    if (node->operation == variable ? std::ranges::find(variables, node->name) != variables.end()
                                    : depends[node->a.node()] || depends[node->b.node()]) {
      depends[node] = true;
      nodes.push_back(node);
    }
  }
  return nodes;
}

}  // namespace

std::optional<double> Formula::constant() const {
  if (node_->operation != Operation::constant) return std::nullopt;
  return node_->value;
}

bool Formula::depends_on(std::string_view variable) const {
  return !dependent_nodes(*this, {std::string(variable)}).empty();
}

bool Formula::is_smooth(const std::vector<std::string>& variables) const {
  return std::ranges::none_of(dependent_nodes(*this, variables), [](const FormulaNode* node) {
    const Operation op = node->operation;
    return op == abs || op == min || op == max || op == sign || op == if_positive ||
           op == unless_positive;
  });
}

Formula Formula::substitute(std::string_view variable, const Formula& value) const {
  std::unordered_map<const FormulaNode*, Formula> replaced;
  const auto replacement = [&](const Formula& formula) {
    const auto found = replaced.find(formula.node());
    return found == replaced.end() ? formula : found->second;
  };
  for (const FormulaNode* node : dependent_nodes(*this, {std::string(variable)})) {
    replaced.emplace(node,
                     node->operation == Operation::variable
                         ? value
                         : combine(node->operation, replacement(node->a), replacement(node->b)));
  }
  return replacement(*this);
}

std::optional<int> Formula::degree(const std::vector<std::string>& variables) const {
  constexpr double highest = 1e6;  // where the count stops, so that callers' products fit an int
  std::unordered_map<const FormulaNode*, double> degrees;
  for (const FormulaNode* node : dependent_nodes(*this, variables)) {
    const double a = degrees[node->a.node()], b = degrees[node->b.node()];
    const double exponent = node->operation == power ? node->b.constant().value_or(-1) : -1;
    double degree = 1;
    if (node->operation == add) {
      degree = std::max(a, b);
    } else if (node->operation == multiply || (node->operation == divide && b == 0)) {
      degree = a + b;
    } else if (exponent > 0 && exponent == std::floor(exponent)) {
      degree = a * exponent;
    } else if (node->operation != Operation::variable) {
      return std::nullopt;
    }
    degrees[node] = std::min(degree, highest);
  }
  return static_cast<int>(degrees[node()]);
}

std::vector<Formula> Formula::terms() const {
  struct Part {
    Formula formula;
    double factor, divisor;
  };
  std::vector<Formula> terms;
  std::vector<Part> stack{{*this, 1, 1}};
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

}  // namespace hbvm
