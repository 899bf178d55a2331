#include "formula/operation.hpp"

#include <algorithm>
#include <array>
#include <cmath>
#include <limits>

namespace hbvm {
namespace {

using enum Operation;
constexpr double not_a_number = std::numeric_limits<double>::quiet_NaN();

constexpr std::array<NamedFunction, 24> functions{{
    {"sin", sin, 1},   {"cos", cos, 1},     {"tan", tan, 1},     {"asin", asin, 1},
    {"acos", acos, 1}, {"atan", atan, 1},   {"atan2", atan2, 2}, {"sinh", sinh, 1},
    {"cosh", cosh, 1}, {"tanh", tanh, 1},   {"sech", sech, 1},   {"exp", exp, 1},
    {"log", log, 1},   {"sqrt", power, 1},  {"abs", abs, 1},     {"min", min, 2},
    {"max", max, 2},   {"gamma", gamma, 1}, {"erf", erf, 1},     {"step", step, 1},
    {"sign", sign, 1}, {"floor", floor, 1}, {"mod", mod, 2},     {"where", if_positive, 3},
}};

// ψ⁽ⁿ⁾(x): the recurrence in x up to 20 + 2n, then the asymptotic series.
double polygamma_value(int n, double x) {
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

}  // namespace

bool has_break(Operation operation) {
  constexpr std::array broken{abs,   min, max,    step,         sign,
                              floor, mod, record, record_slope, record_segment};
  return is_gate(operation) || std::ranges::find(broken, operation) != broken.end();
}

std::span<const NamedFunction> named_functions() { return functions; }

std::string_view function_name(Operation operation) {
  for (const NamedFunction& function : functions) {
    if (function.operation == operation) return function.name;
  }
  return operation == polygamma ? "polygamma" : "";
}

double compute(Operation operation, double a, double b) {
  if (std::isnan(a) || (std::isnan(b) && !is_gate(operation))) return not_a_number;
  switch (operation) {
    case constant:
    case variable:
      return a;
    case add:
      return a + b;
    case multiply:
      return a * b;
    case divide:
      return a / b;
    case power:
      if (b == 2) return a * a;
      return b == 0.5 ? std::sqrt(a) : std::pow(a, b);
    case sin:
      return std::sin(a);
    case cos:
      return std::cos(a);
    case tan:
      return std::tan(a);
    case asin:
      return std::asin(a);
    case acos:
      return std::acos(a);
    case atan:
      return std::atan(a);
    case atan2:
      return std::atan2(a, b);
    case sinh:
      return std::sinh(a);
    case cosh:
      return std::cosh(a);
    case tanh:
      return std::tanh(a);
    case sech:
      return std::abs(a) > 700 ? 2 * std::exp(-std::abs(a)) : 1 / std::cosh(a);
    case exp:
      return std::exp(a);
    case log:
      return std::log(a);
    case abs:
      return std::abs(a);
    case min:
      return b < a ? b : a;
    case max:
      return b > a ? b : a;
    case gamma:
      return std::tgamma(a);
    case erf:
      return std::erf(a);
    case step:
      return a < 0 ? 0 : 1;
    case floor:
      return std::floor(a);
    case mod:
      return modulo(a, b);
    case sign:
      return (a > 0) - (a < 0);
    case if_positive:
      return a > 0 ? b : 0;
    case unless_positive:
      return a > 0 ? 0 : b;
    case polygamma:
      return polygamma_value(static_cast<int>(a), b);
    case record:
    case record_slope:
    case record_segment:
      break;
  }
  return not_a_number;
}

}  // namespace hbvm
