#pragma once

#include <cstddef>
#include <memory>
#include <span>
#include <string>
#include <vector>

#include "formula/formula.hpp"
#include "formula/operation.hpp"

namespace hbvm {

class PiecewiseLinear;

inline Formula no_operand() { return Formula(std::shared_ptr<const FormulaNode>()); }

// Equal expressions are one node, so formulas form a graph and compare by address. The graph may
// be far deeper than the stack: nothing recurses over it.
struct FormulaNode {
  Operation operation;
  double value = 0;  // of a constant
  std::string name;  // of a variable or a record
  std::shared_ptr<const PiecewiseLinear> record;
  Formula a = no_operand(), b = no_operand();
  std::weak_ptr<const FormulaNode> self;

  Formula formula() const { return Formula(self.lock()); }
};

// These stop a formula that grows without bound before it takes all memory.
inline constexpr std::size_t max_formula_nodes = 250'000;
inline constexpr std::size_t max_program_nodes = 4 * max_formula_nodes;  // of formulas together

// The node as given, without simplification. If an equal one is alive, the result is that one.
Formula make_node(FormulaNode node);

// The nodes under `roots`, each once and after its operands. Throws InputError if there are more
// than `limit`.
std::vector<const FormulaNode*> operands_first(std::span<const Formula> roots,
                                               std::size_t limit = max_program_nodes);

// Likewise, those nodes that depend on one of the variables.
std::vector<const FormulaNode*> dependent_nodes(std::span<const Formula> roots,
                                                const VariableList& variables,
                                                std::size_t limit = max_formula_nodes);

}  // namespace hbvm
