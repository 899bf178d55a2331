#include <bit>
#include <cmath>
#include <map>
#include <tuple>
#include <unordered_map>

#include "formula/node.hpp"
#include "formula/program.hpp"

namespace hbvm {
namespace {

constexpr double max_power_by_products = 16;  // the error grows with the exponent

class Lowering {
 public:
  Lowering(const std::vector<Formula>& outputs, const std::vector<std::string>& inputs)
      : inputs_(inputs) {
    code_.values = code_.inputs = static_cast<int>(inputs.size());
    for (const FormulaNode* node : operands_first(outputs)) {
      if (node->operation != Operation::constant) values_.emplace(node, translate(*node));
    }
    for (const Formula& output : outputs) code_.outputs.push_back(value(output));
  }

  LinearCode take() { return std::move(code_); }

 private:
  // Equal instructions are emitted once, so x², x³ and x^−1.5 share their products and roots.
  int emit(Instruction in) {
    if ((in.opcode == Opcode::add || in.opcode == Opcode::multiply) && in.a > in.b)
      std::swap(in.a, in.b);
    const auto [entry, is_new] = emitted_.try_emplace(
        {in.a, in.b, in.opcode, in.function, std::bit_cast<std::uint64_t>(in.k),
         std::bit_cast<std::uint64_t>(in.m), in.record},
        code_.values);
    if (is_new) {
      in.result = code_.values++;
      code_.instructions.push_back(in);
    }
    return entry->second;
  }

  int value(const Formula& formula) {
    if (formula.node() == nullptr) return -1;
    if (const auto k = formula.constant()) return emit({.opcode = Opcode::fill, .k = *k});
    return values_.at(formula.node());
  }

  int product(int a, int b) { return emit({.opcode = Opcode::multiply, .a = a, .b = b}); }

  int whole_power(int base, int n) {
    if (n == 1) return base;
    if (n % 2 == 1) return product(whole_power(base, n - 1), base);
    const int half = whole_power(base, n / 2);
    return product(half, half);
  }

  // For p a multiple of ½.
  int power(int base, double p) {
    if (p < 0) return emit({.opcode = Opcode::reciprocal, .a = power(base, -p)});
    const int n = static_cast<int>(p);
    if (n == p) return whole_power(base, n);
    const int root = emit({.opcode = Opcode::sqrt, .a = base});
    return n == 0 ? root : product(whole_power(base, n), root);
  }

  int translate(const FormulaNode& node) {
    if (node.operation == Operation::variable) return inputs_.position(node.name);
    if (node.record) code_.records.push_back(node.record);
    const auto x = node.a.constant();
    const auto y = node.b.node() == nullptr ? std::nullopt : node.b.constant();
    switch (node.operation) {
      case Operation::add:
        if (x) return emit({.opcode = Opcode::affine, .a = value(node.b), .m = *x});
        if (y) return emit({.opcode = Opcode::affine, .a = value(node.a), .m = *y});
        return emit({.opcode = Opcode::add, .a = value(node.a), .b = value(node.b)});
      case Operation::multiply:
        if (x) return emit({.opcode = Opcode::scale, .a = value(node.b), .k = *x});
        return product(value(node.a), value(node.b));
      case Operation::divide:
        if (x) return emit({.opcode = Opcode::reciprocal, .a = value(node.b), .k = *x});
        if (y) return emit({.opcode = Opcode::divide_by, .a = value(node.a), .k = *y});
        return emit({.opcode = Opcode::divide, .a = value(node.a), .b = value(node.b)});
      case Operation::power:
        if (y && std::abs(*y) <= max_power_by_products && 2 * *y == std::floor(2 * *y)) {
          return power(value(node.a), *y);
        }
        [[fallthrough]];
      default:
        return emit({.opcode = Opcode::function,
                     .function = node.operation,
                     .a = value(node.a),
                     .b = value(node.b),
                     .record = node.record.get()});
    }
  }

  LinearCode code_;
  VariableList inputs_;
  std::unordered_map<const FormulaNode*, int> values_;
  std::map<
      std::tuple<int, int, Opcode, Operation, std::uint64_t, std::uint64_t, const PiecewiseLinear*>,
      int>
      emitted_;
};

}  // namespace

LinearCode lower(const std::vector<Formula>& outputs, const std::vector<std::string>& inputs) {
  return Lowering(outputs, inputs).take();
}

}  // namespace hbvm
