#include "formula/operation.hpp"

#include <array>
#include <cmath>
#include <limits>

namespace hbvm {
namespace {

using enum Operation;
constexpr double not_a_number = std::numeric_limits<double>::quiet_NaN();

// ψ⁽ⁿ⁾(x): the recurrence in x up to 20 + 2n, then the asymptotic series.
double polygamma_value(double order, double x) {
  const int n = static_cast<int>(order);
  // Γ itself has underflowed long before −1000.
  if (!(x > -1000) || (x <= 0 && x == std::floor(x))) return not_a_number;
  constexpr std::array<long double, 8> bernoulli{1.0L / 6,   -1.0L / 30,    1.0L / 42,
                                                 -1.0L / 30, 5.0L / 66,     -691.0L / 2730,
                                                 7.0L / 6,   -3617.0L / 510};
  long double z = x, sum = 0;  // sum is (−1)ⁿ⁺¹ ψ⁽ⁿ⁾ / n!
  while (z < 20 + 2 * n) {
    sum += std::pow(z, -n - 1);
    z += 1;
  }
  long double term = std::pow(z, -n);
  sum += (n == 0 ? -std::log(z) : term / n) + term / (2 * z);
  for (int j = 2; j <= 2 * std::ssize(bernoulli); j += 2) {
    term *= (j == 2 ? 1 : j + n - 2) * (j + n - 1) / (j * (j - 1) * z * z);
    sum += bernoulli[j / 2 - 1] * term;
  }
  return static_cast<double>((n % 2 == 0 ? -sum : sum) * std::tgamma(n + 1.0));
}

// The remainder has the sign of b.
double modulo(double a, double b) {
  const double rest = std::fmod(a, b);
  return rest != 0 && (rest < 0) != (b < 0) ? rest + b : rest;
}

double raised(double a, double b) {
  if (b == 2) return a * a;
  return b == 0.5 ? std::sqrt(a) : std::pow(a, b);
}

// cosh overflows a little before its reciprocal underflows.
double hyperbolic_secant(double a, double) {
  return std::abs(a) > 700 ? 2 * std::exp(-std::abs(a)) : 1 / std::cosh(a);
}

constexpr bool smooth = false, broken = true;

constexpr OperationRules operations[]{
    {constant, "", 0, smooth, [](double a, double) { return a; }},
    {variable, "", 0, smooth, [](double a, double) { return a; }},
    {add, "", 0, smooth, [](double a, double b) { return a + b; }},
    {multiply, "", 0, smooth, [](double a, double b) { return a * b; }},
    {divide, "", 0, smooth, [](double a, double b) { return a / b; }},
    {sin, "sin", 1, smooth, [](double a, double) { return std::sin(a); }},
    {cos, "cos", 1, smooth, [](double a, double) { return std::cos(a); }},
    {tan, "tan", 1, smooth, [](double a, double) { return std::tan(a); }},
    {asin, "asin", 1, smooth, [](double a, double) { return std::asin(a); }},
    {acos, "acos", 1, smooth, [](double a, double) { return std::acos(a); }},
    {atan, "atan", 1, smooth, [](double a, double) { return std::atan(a); }},
    {atan2, "atan2", 2, smooth, [](double a, double b) { return std::atan2(a, b); }},
    {sinh, "sinh", 1, smooth, [](double a, double) { return std::sinh(a); }},
    {cosh, "cosh", 1, smooth, [](double a, double) { return std::cosh(a); }},
    {tanh, "tanh", 1, smooth, [](double a, double) { return std::tanh(a); }},
    {sech, "sech", 1, smooth, hyperbolic_secant},
    {exp, "exp", 1, smooth, [](double a, double) { return std::exp(a); }},
    {log, "log", 1, smooth, [](double a, double) { return std::log(a); }},
    {power, "sqrt", 1, smooth, raised},
    {abs, "abs", 1, broken, [](double a, double) { return std::abs(a); }},
    {min, "min", 2, broken, [](double a, double b) { return b < a ? b : a; }},
    {max, "max", 2, broken, [](double a, double b) { return b > a ? b : a; }},
    {gamma, "gamma", 1, smooth, [](double a, double) { return std::tgamma(a); }},
    {erf, "erf", 1, smooth, [](double a, double) { return std::erf(a); }},
    {step, "step", 1, broken, [](double a, double) { return a < 0 ? 0.0 : 1.0; }},
    {sign, "sign", 1, broken, [](double a, double) { return a == 0 ? 0 : std::copysign(1.0, a); }},
    {floor, "floor", 1, broken, [](double a, double) { return std::floor(a); }},
    {mod, "mod", 2, broken, modulo},
    {record, "", 0, broken, nullptr},
    {if_positive, "where", 3, broken, [](double a, double b) { return a > 0 ? b : 0; }},
    {unless_positive, "", 0, broken, [](double a, double b) { return a > 0 ? 0 : b; }},
    {polygamma, "", 0, smooth, polygamma_value},
    {record_slope, "", 0, broken, nullptr},
    {record_segment, "", 0, broken, nullptr},
};

}  // namespace

std::span<const OperationRules> all_operations() { return operations; }

double compute(Operation operation, double a, double b) {
  if (std::isnan(a) || (std::isnan(b) && !is_gate(operation))) return not_a_number;
  const auto value = rules_of(operation).value;
  return value != nullptr ? value(a, b) : not_a_number;
}

}  // namespace hbvm
