#include "formula/simplify.hpp"

#include <cmath>

#include "formula/piecewise_linear.hpp"

namespace hbvm {
namespace {

using enum Operation;

Formula unsimplified(Operation operation, const Formula& a, const Formula& b) {
  return make_node({.operation = operation, .a = a, .b = b});
}

bool is_integer(double x) { return x == std::floor(x); }

bool is_exact_product(double a, double b) {
  return std::isnormal(a * b) && std::fma(a, b, -(a * b)) == 0;
}

bool is_exact_quotient(double a, double b) {
  return std::isnormal(a / b) && std::fma(a / b, b, -a) == 0;
}

// A factor that may move out of a product without bringing the rest near overflow.
Scaled split_moderate_factor(const Formula& formula) {
  constexpr double moderate = 1e60;  // a few such factors can be multiplied without overflow
  Scaled split = split_factor(formula);
  const double size = std::abs(split.factor);
  return size > 1 / moderate && size < moderate ? split : Scaled{1, formula};
}

std::optional<double> constant_exponent(const Formula& formula) {
  return formula.node()->operation == power ? formula.node()->b.constant() : std::nullopt;
}

Formula scale(double factor, const Formula& formula) {
  if (const auto value = formula.constant()) return factor * *value;
  if (factor == 0) return 0;
  Scaled result{factor, formula};
  if (const Scaled inner = split_factor(formula); is_exact_product(factor, inner.factor)) {
    result = {factor * inner.factor, inner.rest};
  }
  return result.factor == 1 ? result.rest : unsimplified(multiply, result.factor, result.rest);
}

Formula raise(const Formula& base, const Formula& exponent) {
  const auto n = exponent.constant();
  if (n == 0) return 1;
  if (n == 1 || base.constant() == 1) return base;
  // (xᵖ)ⁿ = xᵖⁿ for whole n, unless that forgets that x must not be negative.
  const auto p = constant_exponent(base);
  if (n && p && is_integer(*n) && is_exact_product(*p, *n) &&
      is_integer(*p) == is_integer(*p * *n) && (*p > 0 || *n > 0)) {
    return unsimplified(power, base.node()->a, *p * *n);
  }
  return unsimplified(power, base, exponent);
}

Formula sum(const Formula& a, const Formula& b) {
  if (a.constant() == 0) return b;
  if (b.constant() == 0) return a;
  const Scaled x = split_factor(a), y = split_factor(b);
  const double total = x.factor + y.factor;
  if (x.rest.node() == y.rest.node() && total - x.factor == y.factor &&
      total - y.factor == x.factor) {
    return scale(total, x.rest);
  }
  return unsimplified(add, a, b);
}

Formula product(const Formula& a, const Formula& b) {
  if (const auto factor = a.constant()) return scale(*factor, b);
  if (const auto factor = b.constant()) return scale(*factor, a);
  const Scaled x = split_moderate_factor(a), y = split_moderate_factor(b);
  const Formula rest =
      x.rest.node() == y.rest.node() ? raise(x.rest, 2) : unsimplified(multiply, x.rest, y.rest);
  return scale(x.factor, scale(y.factor, rest));
}

Formula quotient(const Formula& a, const Formula& b) {
  if (a.constant() == 0) return 0;
  const Scaled x = split_moderate_factor(a);
  if (const auto divisor = b.constant()) {
    if (is_exact_quotient(x.factor, *divisor)) return scale(x.factor / *divisor, x.rest);
    return unsimplified(divide, a, b);
  }
  if (const auto factor = a.constant(); factor && constant_exponent(b) > 0) {
    return scale(*factor, raise(b, -1));
  }
  return scale(x.factor, unsimplified(divide, x.rest, b));
}

}  // namespace

Scaled split_factor(const Formula& formula) {
  const FormulaNode& node = *formula.node();
  if (node.operation == multiply && node.a.constant()) return {node.a.node()->value, node.b};
  return {1, formula};
}

Formula combine(Operation operation, const Formula& a, const Formula& b) {
  const auto x = a.constant();
  const auto y = b.node() == nullptr ? 0.0 : b.constant();
  if (x && y) return compute(operation, *x, *y);
  switch (operation) {
    case add:
      return sum(a, b);
    case multiply:
      return product(a, b);
    case divide:
      return quotient(a, b);
    case power:
      return raise(a, b);
    case if_positive:
    case unless_positive:
      if (y == 0) return 0;
      if (x && !std::isnan(*x)) return (*x > 0) == (operation == if_positive) ? b : 0;
      [[fallthrough]];
    default:
      return unsimplified(operation, a, b);
  }
}

Formula look_up(Operation operation, std::string_view name,
                const std::shared_ptr<const PiecewiseLinear>& record, const Formula& a) {
  if (const auto x = a.constant()) return record->compute(operation, *x);
  return make_node({.operation = operation, .name = std::string(name), .record = record, .a = a});
}

std::optional<Choice> as_choice(const FormulaNode& node) {
  if (node.operation == if_positive) return Choice{node.a, node.b, 0};
  if (node.operation == unless_positive) return Choice{node.a, 0, node.b};
  if (node.operation != add) return std::nullopt;
  const FormulaNode *first = node.a.node(), *second = node.b.node();
  if (first->operation == unless_positive) std::swap(first, second);
  if (first->operation != if_positive || second->operation != unless_positive ||
      first->a.node() != second->a.node()) {
    return std::nullopt;
  }
  return Choice{first->a, first->b, second->b};
}

Formula operator+(const Formula& a, const Formula& b) { return combine(add, a, b); }
Formula operator-(const Formula& a, const Formula& b) { return a + -b; }
Formula operator*(const Formula& a, const Formula& b) { return combine(multiply, a, b); }
Formula operator/(const Formula& a, const Formula& b) { return combine(divide, a, b); }
Formula operator-(const Formula& a) { return scale(-1, a); }

}  // namespace hbvm
