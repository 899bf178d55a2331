#pragma once

#include <array>
#include <span>

// Series Σ c_n L_n(2x − 1) on [0, 1], with L_n(1) = 1. So ∫ L_n² = 1/(2n + 1).
namespace hbvm::exact {

// Enough for a load's terms, and for the motion that they and a slow mode give.
constexpr int most_series_terms = 22;
template <class Value>
using Series = std::array<Value, most_series_terms>;

inline Series<double> legendre_values(double x, int terms) {
  Series<double> values{1, 2 * x - 1};
  for (int n = 2; n < terms; ++n)
    values[n] = ((2 * n - 1) * values[1] * values[n - 1] - (n - 1) * values[n - 2]) * (1.0 / n);
  return values;
}

template <class Value>
Value sum_of(const Series<Value>& series, const Series<double>& values, int terms) {
  Value sum = 0;
  for (int n = terms - 1; n >= 0; --n) sum += series[n] * values[n];
  return sum;
}

// By x.
inline Series<double> derivative_of(const Series<double>& series, int terms) {
  Series<double> result{};
  std::array<double, 2> above{};  // the sums of the later even and odd coefficients
  for (int n = terms - 1; n >= 0; --n) {
    result[n] = 2 * (2 * n + 1) * above[(n + 1) % 2];
    above[n % 2] += series[n];
  }
  return result;
}

}  // namespace hbvm::exact
