#pragma once

#include <bitset>
#include <cstddef>
#include <memory>
#include <span>
#include <string>
#include <string_view>
#include <vector>

#include "formula/formula.hpp"
#include "formula/operation.hpp"

namespace hbvm {

// Each variable owns one bit. Beyond 256 they share, so a set bit means only "perhaps".
using VariableMask = std::bitset<256>;

inline Formula no_operand() { return Formula(std::shared_ptr<const FormulaNode>()); }

// Equal expressions are one node, so formulas form a graph and compare by address. The graph may
// be far deeper than the stack: nothing recurses over it.
struct FormulaNode {
  Operation operation;
  double value = 0;  // of a constant
  std::string name;  // of a variable
  Formula a = no_operand(), b = no_operand();
  VariableMask variables;
  std::weak_ptr<const FormulaNode> self;

  Formula formula() const { return Formula(self.lock()); }
};

inline constexpr std::size_t max_formula_nodes = 250'000;

// The node as given, without simplification.
Formula make_node(Operation operation, const Formula& a, const Formula& b);

// The nodes under `roots`, each once and after its operands. With a mask, only those that may
// depend on its variables. Throws InputError if there are more than `limit`.
std::vector<const FormulaNode*> operands_first(std::span<const Formula> roots,
                                               const VariableMask* mask = nullptr,
                                               std::size_t limit = max_formula_nodes);

}  // namespace hbvm
