#include <numbers>
#include <unordered_map>

#include "formula/simplify.hpp"

namespace hbvm {
namespace {

using enum Operation;

// f(inner), for a linear f. Where min, max or `where` has switched `inner` off the result is zero,
// even if f has an infinite factor there, as in the derivative of sqrt(max(0, x)).
template <class F>
Formula inside_gates(Formula inner, F f) {
  constexpr std::size_t deepest = 8;  // so that a long chain of gates costs no quadratic work
  std::vector<Formula> gates;
  while (is_gate(inner.node()->operation) && gates.size() < deepest) {
    gates.push_back(inner);
    inner = gates.back().node()->b;
  }
  Formula result = f(inner);
  for (auto gate = gates.rbegin(); gate != gates.rend(); ++gate) {
    result = combine(gate->node()->operation, gate->node()->a, result);
  }
  return result;
}

Formula chain(const Formula& outer, const Formula& inner) {
  return inside_gates(inner, [&](const Formula& part) { return outer * part; });
}

// The derivative of gᵖ by g.
Formula power_slope(const Formula& g, const Formula& p) { return p * combine(power, g, p - 1); }

// f′(a), for a function of one argument.
Formula slope(const FormulaNode& node) {
  Formula f = node.formula();
  const Formula& a = node.a;
  switch (node.operation) {
    case sin:
      return combine(cos, a);
    case cos:
      return -combine(sin, a);
    case tan:
      return 1 + f * f;
    case asin:
      return combine(power, (1 - a) * (1 + a), -0.5);
    case acos:
      return -combine(power, (1 - a) * (1 + a), -0.5);
    case atan:
      return 1 / (1 + a * a);
    case sinh:
      return combine(cosh, a);
    case cosh:
      return combine(sinh, a);
    case tanh:
      return combine(power, combine(sech, a), 2);
    case sech:
      return -f * combine(tanh, a);
    case exp:
      return f;
    case log:
      return 1 / a;
    case abs:
      return combine(sign, a);
    case gamma:
      return f * combine(polygamma, 0, a);
    case erf:
      return 2 * std::numbers::inv_sqrtpi * combine(exp, -(a * a));
    case record:
      return look_up(record_slope, node.name, node.record, a);
    default:
      return 0;  // it is piecewise constant
  }
}

// Carries the partial derivatives of each node forward from those of its operands.
class Differentiation {
 public:
  Differentiation(std::span<const Formula> formulas, const VariableList& variables,
                  std::size_t limit) {
    const auto nodes = dependent_nodes(formulas, variables, limit);
    for (const Formula& formula : formulas) ++readers_[formula.node()];
    for (const FormulaNode* node : nodes) {
      for (const FormulaNode* operand : {node->a.node(), node->b.node()}) ++readers_[operand];
    }
    for (const FormulaNode* node : nodes) {
      partials_[node] = node->operation == variable ? Partials{{variables.position(node->name), 1}}
                                                    : differentiate(*node);
    }
  }

  const Partials& of(const Formula& formula) { return partials_[formula.node()]; }
  const Formula& of(const Formula& formula, int by) {
    const auto found = of(formula).find(by);
    return found == of(formula).end() ? zero_ : found->second;
  }

 private:
  // A sum takes over the derivatives of its longer operand, if nothing else reads them, and changes
  // only those that the shorter one has. So a sum of n terms costs n steps, and not n².
  Partials differentiate(const FormulaNode& node) {
    Partials *longer = &partials_[node.a.node()], *shorter = &partials_[node.b.node()];
    const bool swapped = longer->size() < shorter->size();
    if (swapped) std::swap(longer, shorter);
    Partials result;
    for (const auto& [by, unused] : *shorter) result.emplace(by, rule(node, by));
    if (node.operation == add && readers_[(swapped ? node.b : node.a).node()] == 1) {
      for (const auto& [by, derivative] : result) longer->insert_or_assign(by, derivative);
      return std::move(*longer);
    }
    for (const auto& [by, unused] : *longer) {
      if (!result.contains(by)) result.emplace(by, rule(node, by));
    }
    return result;
  }

  Formula rule(const FormulaNode& node, int by) {
    const Formula &a = node.a, &b = node.b, &da = of(a, by), &db = of(b, by);
    const bool a_varies = da.constant() != 0, b_varies = db.constant() != 0;
    if (!a_varies && !b_varies) return zero_;
    switch (node.operation) {
      case add:
        return da + db;
      case multiply:
        return chain(b, da) + chain(a, db);
      case divide:
        return inside_gates(da, [&](const Formula& part) { return part / b; }) +
               (b_varies ? through_divisor(node, by) : zero_);
      case power:
        return (a_varies ? chain(power_slope(a, b), da) : zero_) +
               (b_varies ? chain(node.formula() * combine(log, a), db) : zero_);
      case atan2:
        return (b * da - a * db) / (a * a + b * b);
      case mod:
        return da - chain(combine(floor, a / b), db);
      case min:
      case max: {
        // At a tie a constant operand wins, so that a contact force is off until it is pressed.
        const Formula a_lead = node.operation == max ? a - b : b - a;
        if (a.constant()) return combine(if_positive, -a_lead, db);
        return combine(if_positive, a_lead, da) + combine(unless_positive, a_lead, db);
      }
      case if_positive:
      case unless_positive:
        return combine(node.operation, a, db);
      case polygamma:
        return chain(combine(polygamma, a + 1, b), db);
      default:
        return chain(slope(node), da);
    }
  }

  // The part of (a/b)′ that comes from b. Taking a/gᵖ as a·g⁻ᵖ saves a division.
  Formula through_divisor(const FormulaNode& node, int by) {
    const FormulaNode& divisor = *node.b.node();
    if (divisor.operation == power && divisor.b.constant()) {
      return chain(node.a * power_slope(divisor.a, -divisor.b), of(divisor.a, by));
    }
    return chain(-(node.formula() / node.b), of(node.b, by));
  }

  Formula zero_;
  std::unordered_map<const FormulaNode*, int> readers_;
  std::unordered_map<const FormulaNode*, Partials> partials_;
};

}  // namespace

Formula Formula::derivative(std::string_view variable) const {
  constexpr std::size_t limit = 100'000;  // each node gives rise to several
  return Differentiation({this, 1}, VariableList({std::string(variable)}), limit).of(*this, 0);
}

std::vector<Partials> partial_derivatives(std::span<const Formula> formulas,
                                          const std::vector<std::string>& variables) {
  Differentiation differentiation(formulas, VariableList(variables), max_program_nodes);
  std::vector<Partials> all;
  for (const Formula& formula : formulas) {
    std::erase_if(all.emplace_back(differentiation.of(formula)),
                  [](const auto& entry) { return entry.second.constant() == 0.0; });
  }
  return all;
}

}  // namespace hbvm
