#include "formula/features.hpp"

#include <algorithm>
#include <array>
#include <limits>
#include <ranges>
#include <set>
#include <unordered_map>
#include <unordered_set>

#include "formula/simplify.hpp"

namespace hbvm {
namespace {

using enum Operation;

// Above this exponent a power such as sin(t)^100 is a train of pulses.
constexpr double steepest_broad_power = 16;

// A formula as a sum of one or two terms, without a factor in front. It is the same for a − b,
// b − a and 2·(a − b), which change sign together. A constant term has no node.
using Term = std::pair<const FormulaNode*, double>;
using SignKey = std::pair<Term, Term>;

SignKey sign_key(const Formula& formula) {
  const auto term = [](const Formula& part) -> Term {
    if (const auto value = part.constant()) return {nullptr, *value};
    const Scaled split = split_factor(part);
    return {split.rest.node(), split.factor};
  };
  const FormulaNode* node = split_factor(formula).rest.node();
  if (node->operation != add) return {{node, 1}, {}};
  const Term a = term(node->a), b = term(node->b);
  const auto [first, second] = std::minmax(a, b);
  const double flip = first.second < 0 ? -1 : 1;
  return {{first.first, flip * first.second}, {second.first, flip * second.second}};
}

Formula log_size(const Formula& a) { return combine(log, combine(abs, a)); }

class Search {
 public:
  Search(std::span<const Formula> formulas, const std::vector<std::string>& variables,
         double least_falloff)
      : least_falloff_(least_falloff) {
    const auto nodes = dependent_nodes(formulas, VariableList(variables), max_program_nodes);
    for (const FormulaNode* node : nodes) growths_.emplace(node, growth_of(*node));
    for (const FormulaNode* node : nodes | std::views::reverse) mark_saturating_operands(*node);
    for (const FormulaNode* node : nodes) {
      find_branches(*node);
      find_heights(*node);
    }
  }

  Features take() { return std::move(features_); }

 private:
  bool varies(const Formula& formula) const { return growths_.contains(formula.node()); }
  double growth(const Formula& formula) const {
    return varies(formula) ? growths_.at(formula.node()) : 0;
  }

  // The power of the variables with which a node can grow.
  double growth_of(const FormulaNode& node) const {
    constexpr double unbounded = std::numeric_limits<double>::infinity();
    const double a = growth(node.a), b = growth(node.b);
    switch (node.operation) {
      case variable:
        return 1;
      case add:
      case min:
      case max:
        return std::max(a, b);
      case multiply:
        return a + b;
      case divide:
        return a == unbounded ? a : std::max(0.0, a - b);
      case power:
        if (const auto p = node.b.constant()) return *p > 0 ? *p * a : 0;
        return a + b > 0 ? unbounded : 0;
      case exp:
      case sinh:
      case cosh:
      case gamma:
        return a > 0 ? unbounded : 0;
      case abs:
      case floor:
        return a;
      case mod:
      case if_positive:
      case unless_positive:
        return b;
      default:
        return 0;
    }
  }

  // In a divisor or a logarithm an exponential levels off, as in 1/(1 + eˣ) and log(1 + eˣ).
  void mark_saturating_operands(const FormulaNode& node) {
    const bool inside = saturating_.contains(&node);
    const bool is_inverse = node.operation == power && node.b.constant().value_or(0) < 0;
    if (inside || is_inverse || node.operation == log) saturating_.insert(node.a.node());
    if (inside || node.operation == divide) saturating_.insert(node.b.node());
  }

  void add_once(std::vector<Formula>& list, const Formula& formula) {
    if (!formula.constant() && listed_.emplace(&list, formula.node()).second) {
      list.push_back(formula);
    }
  }

  void add_sign_change(const Formula& a) {
    if (a.constant() || !sign_changes_.insert(sign_key(a)).second) return;
    add_once(features_.branches, combine(step, a));
  }

  void find_branches(const FormulaNode& node) {
    const Formula &a = node.a, &b = node.b;
    switch (node.operation) {
      case abs:
      case sign:
      case step:
        return add_sign_change(a);
      case if_positive:
      case unless_positive:
        if (varies(a)) add_sign_change(-a);  // step(−a) takes the same side at a = 0
        return;
      case atan2:
        // The jump is on half of the line a = 0, but no branch can end halfway.
        if (varies(a) && b.constant().value_or(0) <= 0) add_sign_change(a);
        return;
      case min:
      case max:
        return add_sign_change(a - b);
      case floor:
        return add_once(features_.branches, node.formula());
      case mod:
        return add_once(features_.branches, combine(floor, a / b));
      case record:
      case record_slope:
      case record_segment:
        return add_once(features_.samples, look_up(record_segment, node.name, node.record, a));
      default:
        return;
    }
  }

  // A function that changes only where a is near 0.
  void add_front(const Formula& a) {
    add_once(features_.heights, -combine(abs, split_factor(a).factor < 0 ? -a : a));
  }

  void add_exponential(const FormulaNode& node, const Formula& exponent) {
    add_once(features_.heights, exponent);
    if (saturating_.contains(&node)) add_front(exponent);
  }

  void add_power(const Formula& base, double p) {
    const bool is_broad = p < 0 ? least_falloff_ > 0 && -p * growth(base) <= least_falloff_
                                : p <= steepest_broad_power;
    if (varies(base) && !is_broad) add_once(features_.heights, p * log_size(base));
  }

  void find_heights(const FormulaNode& node) {
    switch (node.operation) {
      case exp:
        return add_exponential(node, node.a);
      case tanh:
      case sech:
      case erf:
      case atan:
      case cosh:
        return add_front(node.a);
      case divide:
        return add_power(node.b, -1);
      case power:
        if (const auto p = node.b.constant()) return add_power(node.a, *p);
        if (node.a.constant().value_or(1) <= 0) return;  // (−1)^n has no logarithm, and no peak
        return add_exponential(node, node.b * combine(log, node.a));
      default:
        return;
    }
  }

  double least_falloff_;
  std::unordered_map<const FormulaNode*, double> growths_;  // of the nodes that vary
  std::unordered_set<const FormulaNode*> saturating_;
  std::set<SignKey> sign_changes_;
  std::set<std::pair<const std::vector<Formula>*, const FormulaNode*>> listed_;
  Features features_;
};

}  // namespace

Features features_of(std::span<const Formula> formulas, const std::vector<std::string>& variables,
                     double least_falloff) {
  return Search(formulas, variables, least_falloff).take();
}

bool can_jump(const Formula& formula, const std::vector<std::string>& variables) {
  using enum Operation;
  constexpr std::array jumping{step, sign, floor, mod, record, if_positive, unless_positive};
  return std::ranges::any_of(dependent_nodes({&formula, 1}, VariableList(variables)),
                             [&](const FormulaNode* node) {
                               return std::ranges::find(jumping, node->operation) != jumping.end();
                             });
}

}  // namespace hbvm
