#include <fmt/core.h>

#include <variant>

#include "formula/simplify.hpp"

namespace hbvm {
namespace {

using enum Operation;

enum class Binding : std::uint8_t { sum, product, power, atom };

struct Operand {
  Formula formula;
  Binding needs;  // it gets brackets if it binds more loosely
};
using Piece = std::variant<std::string, Operand>;

bool is_negative(const Formula& formula) {
  return formula.constant().value_or(split_factor(formula).factor) < 0;
}

// A choice as `where`, with the comparison a − b > 0 written as a > b.
std::vector<Piece> where_layout(const Choice& choice, bool positive_first) {
  const FormulaNode& test = *choice.test.node();
  Formula greater = choice.test, less = 0;
  if (test.operation == add && !as_choice(test)) {
    greater = test.a;
    less = -test.b;
  } else if (is_negative(choice.test)) {
    greater = 0;
    less = -choice.test;
  }
  const char* symbol = positive_first ? " > " : " <= ";
  if (greater.constant()) {
    std::swap(greater, less);
    symbol = positive_first ? " < " : " >= ";
  }
  const auto whole = [](const Formula& formula) { return Operand{formula, Binding::sum}; };
  return {"where(", whole(greater),
          symbol,   whole(less),
          ", ",     whole(positive_first ? choice.positive : choice.otherwise),
          ", ",     whole(positive_first ? choice.otherwise : choice.positive),
          ")"};
}

std::string call_name(const FormulaNode& node) {
  if (node.operation == record) return node.name;
  if (node.operation == record_slope) return node.name + "'";
  if (node.operation == record_segment) return node.name + ".segment";
  return std::string(node.operation == polygamma ? "polygamma" : rules_of(node.operation).name);
}

// One level of a formula: its pieces from left to right, and how tightly they bind.
std::pair<std::vector<Piece>, Binding> layout(const Formula& formula) {
  const FormulaNode& node = *formula.node();
  const auto infix = [&](Binding left, const char* symbol, const Formula& b, Binding right) {
    return std::vector<Piece>{Operand{node.a, left}, symbol, Operand{b, right}};
  };
  if (const auto choice = as_choice(node)) {
    const FormulaNode& first = node.operation == add ? *node.a.node() : node;
    return {where_layout(*choice, first.operation == if_positive), Binding::atom};
  }
  switch (node.operation) {
    case constant:
      return {{fmt::format("{}", node.value)}, node.value < 0 ? Binding::product : Binding::atom};
    case variable:
      return {{node.name}, Binding::atom};
    case add:
      return {is_negative(node.b) ? infix(Binding::sum, " - ", -node.b, Binding::product)
                                  : infix(Binding::sum, " + ", node.b, Binding::product),
              Binding::sum};
    case multiply:
      if (node.a.constant() == -1)
        return {{"-", Operand{node.b, Binding::product}}, Binding::product};
      return {infix(Binding::product, "*", node.b,
                    node.a.constant() ? Binding::product : Binding::power),
              Binding::product};
    case divide:
      return {infix(Binding::product, "/", node.b, Binding::power), Binding::product};
    case power:
      if (node.b.constant() == 0.5)
        return {{"sqrt(", Operand{node.a, Binding::sum}, ")"}, Binding::atom};
      return {infix(Binding::atom, "^", node.b, Binding::power), Binding::power};
    default:
      break;
  }
  std::vector<Piece> call{call_name(node) + "(", Operand{node.a, Binding::sum}};
  if (node.b.node() != nullptr) call.insert(call.end(), {", ", Operand{node.b, Binding::sum}});
  call.emplace_back(")");
  return {call, Binding::atom};
}

}  // namespace

std::string Formula::text() const {
  constexpr std::size_t longest = 1'000'000;  // shared nodes can unfold exponentially
  std::string text;
  std::vector<Piece> stack{Operand{*this, Binding::sum}};
  while (!stack.empty()) {
    if (text.size() > longest) return text + "…";
    const Piece piece = std::move(stack.back());
    stack.pop_back();
    if (const auto* operand = std::get_if<Operand>(&piece)) {
      const auto [pieces, binding] = layout(operand->formula);
      if (binding < operand->needs) {
        text += '(';
        stack.emplace_back(")");
      }
      stack.insert(stack.end(), pieces.rbegin(), pieces.rend());
    } else {
      text += std::get<std::string>(piece);
    }
  }
  return text;
}

}  // namespace hbvm
