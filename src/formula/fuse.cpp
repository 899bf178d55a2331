#include <algorithm>
#include <cmath>

#include "formula/program.hpp"

namespace hbvm {
namespace {

using enum Opcode;

bool is_power_of_two(double k) {
  int exponent = 0;
  return std::abs(std::frexp(k, &exponent)) == 0.5;
}

bool has_domain_edge(const Instruction& in) {
  return in.opcode == sqrt || in.function == Operation::power || in.function == Operation::log ||
         in.function == Operation::asin || in.function == Operation::acos;
}

// At a jump, as at the edge of a domain, the last bit of an argument decides the result.
bool jumps_with(const Instruction& in, int operand) {
  const Operation f = in.function;
  if (is_gate(f)) return operand == in.a;
  return rules_of(f).has_break && f != Operation::abs && f != Operation::min && f != Operation::max;
}

class Fusion {
 public:
  explicit Fusion(LinearCode& code) : code_(code), facts_(code.values) {
    for (const int output : code.outputs) ++facts_[output].uses;
    for (auto in = code.instructions.rbegin(); in != code.instructions.rend(); ++in) {
      for (const int operand : {in->a, in->b}) {
        if (operand < 0) continue;
        ++facts_[operand].uses;
        facts_[operand].feeds_edge |=
            facts_[in->result].feeds_edge || has_domain_edge(*in) || jumps_with(*in, operand);
      }
    }
    is_scalar_ = std::count_if(facts_.begin(), facts_.begin() + code.inputs,
                               [](const Facts& facts) { return facts.uses > 0; }) == 1;
  }

  void run() {
    for (Instruction& in : code_.instructions) {
      const int result = in.result;
      facts_[result].is_nonnegative = is_nonnegative(in);
      if (in.opcode == scale)
        in = fused_scale(in);
      else if (in.opcode == multiply)
        in = fused_product(in);
      else if (in.opcode == affine)
        in = fused_shift(in);
      else if (in.opcode == add)
        in = fused_sum(in);
      in.result = result;
      facts_[result].definition = &in;
    }
    drop_unused();
  }

 private:
  struct Facts {
    const Instruction* definition = nullptr;
    int uses = 0;
    bool feeds_edge = false;  // it goes into a root, a logarithm, a jump or the like
    bool is_nonnegative = false;
  };

  bool is_nonnegative(const Instruction& in) const {
    const auto known = [&](int value) { return value < 0 || facts_[value].is_nonnegative; };
    if (in.opcode == multiply && in.a == in.b) return true;
    return in.opcode != function && in.k >= 0 && in.m >= 0 && known(in.a) && known(in.b);
  }

  // Left unrounded, the product in sqrt(1 − 0.1·x) would put x = 10 outside the domain.
  bool may_skip_rounding(const Instruction& sum) const {
    return !facts_[sum.result].feeds_edge || facts_[sum.result].is_nonnegative;
  }

  const Instruction* only_use(int value) const {
    return facts_[value].uses == 1 ? facts_[value].definition : nullptr;
  }

  const Instruction* as_product(int value) const {
    const Instruction* in = only_use(value);
    return in != nullptr && (in->opcode == multiply || in->opcode == scaled_product) ? in : nullptr;
  }

  // Scaling is free in a sum, so it is taken in even if others use it too.
  const Instruction* as_scale(int value, const Instruction& sum) const {
    const Instruction* in = facts_[value].definition;
    if (in == nullptr || in->opcode != scale) return nullptr;
    return may_skip_rounding(sum) || is_power_of_two(in->k) ? in : nullptr;
  }

  Instruction fused_scale(const Instruction& in) const {
    const Instruction* inner = only_use(in.a);
    if (inner == nullptr) return in;
    Instruction fused = *inner;
    fused.k *= in.k;
    // Merging two factors rounds them, which could make a force differ from every gradient. That
    // cannot happen if one is a power of two, or if there is only one variable.
    const bool may_merge = is_power_of_two(inner->k) || is_power_of_two(in.k) || is_scalar_;
    if (!may_merge || !std::isnormal(fused.k)) return in;
    if (fused.opcode == multiply) fused.opcode = scaled_product;
    const Opcode op = fused.opcode;
    return op == scale || op == scaled_product || op == scaled_cube || op == reciprocal ||
                   op == function
               ? fused
               : in;
  }

  Instruction fused_product(const Instruction& in) const {
    const Instruction* square = only_use(in.b);
    if (square != nullptr && square->opcode == multiply && square->a == in.a && square->b == in.a) {
      return {.opcode = scaled_cube, .a = in.a};
    }
    return in;
  }

  Instruction fused_shift(const Instruction& in) const {
    if (const Instruction* term = as_scale(in.a, in)) {
      return {.opcode = affine, .a = term->a, .k = term->k, .m = in.m};
    }
    if (const Instruction* term = as_product(in.a); term != nullptr && may_skip_rounding(in)) {
      return {.opcode = multiply_shift, .a = term->a, .b = term->b, .k = term->k, .m = in.m};
    }
    return in;
  }

  Instruction fused_sum(const Instruction& in) const {
    const std::pair<int, int> orders[] = {{in.b, in.a}, {in.a, in.b}};
    for (const auto& [first, second] : orders) {
      const Instruction* term = as_product(first);
      if (term == nullptr || !may_skip_rounding(in)) continue;
      const Instruction* other = as_scale(second, in);
      return {.opcode = term->k == 1 && other == nullptr ? multiply_add : scaled_multiply_add,
              .a = term->a,
              .b = term->b,
              .c = other == nullptr ? second : other->a,
              .k = term->k,
              .m = other == nullptr ? 1 : other->k};
    }
    for (const auto& [first, second] : orders) {
      if (const Instruction* term = as_scale(first, in)) {
        return {.opcode = scale_add, .a = term->a, .b = second, .k = term->k};
      }
    }
    return in;
  }

  void drop_unused() {
    std::vector<bool> used(code_.values);
    for (const int output : code_.outputs) used[output] = true;
    for (auto in = code_.instructions.rbegin(); in != code_.instructions.rend(); ++in) {
      for (const int operand : {in->a, in->b, in->c}) {
        if (operand >= 0 && used[in->result]) used[operand] = true;
      }
    }
    std::erase_if(code_.instructions, [&](const Instruction& in) { return !used[in.result]; });
  }

  LinearCode& code_;
  std::vector<Facts> facts_;
  bool is_scalar_ = false;
};

}  // namespace

void fuse(LinearCode& code) { Fusion(code).run(); }

}  // namespace hbvm
