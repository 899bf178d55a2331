#pragma once

#include <bitset>
#include <cstddef>
#include <memory>
#include <span>
#include <string>
#include <string_view>
#include <unordered_map>
#include <vector>

#include "formula/formula.hpp"
#include "formula/operation.hpp"

namespace hbvm {

class PiecewiseLinear;

// Each variable owns one bit. Beyond 256 they share, so a set bit means only "perhaps".
using VariableMask = std::bitset<256>;

inline Formula no_operand() { return Formula(std::shared_ptr<const FormulaNode>()); }

// Equal expressions are one node, so formulas form a graph and compare by address. The graph may
// be far deeper than the stack: nothing recurses over it.
struct FormulaNode {
  Operation operation;
  double value = 0;  // of a constant
  std::string name;  // of a variable or a record
  std::shared_ptr<const PiecewiseLinear> record;
  Formula a = no_operand(), b = no_operand();
  VariableMask variables;
  std::weak_ptr<const FormulaNode> self;

  Formula formula() const { return Formula(self.lock()); }
};

inline constexpr std::size_t max_formula_nodes = 250'000;
inline constexpr std::size_t max_program_nodes = 4 * max_formula_nodes;  // of formulas together

// The node as given, without simplification.
Formula make_node(Operation operation, const Formula& a, const Formula& b);
Formula make_node(Operation operation, std::string_view name,
                  std::shared_ptr<const PiecewiseLinear> record, const Formula& a);

// The nodes under `roots`, each once and after its operands. With a mask, only those that may
// depend on its variables. Throws InputError if there are more than `limit`.
std::vector<const FormulaNode*> operands_first(std::span<const Formula> roots,
                                               const VariableMask* mask = nullptr,
                                               std::size_t limit = max_formula_nodes);

// Likewise, exactly those nodes that depend on one of the variables.
std::vector<const FormulaNode*> dependent_nodes(std::span<const Formula> roots,
                                                const std::vector<std::string>& variables,
                                                std::size_t limit = max_formula_nodes);

// Finds variables in a list of inputs, which must outlive it.
class InputPositions {
 public:
  explicit InputPositions(const std::vector<std::string>& inputs);
  int of(const FormulaNode& variable) const;  // throws InputError if it is not there

 private:
  std::unordered_map<std::string_view, int> positions_;
};

}  // namespace hbvm
