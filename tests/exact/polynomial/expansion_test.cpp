#include "exact/polynomial/expansion.hpp"

#include <gtest/gtest.h>

#include <utility>

namespace hbvm::exact {
namespace {

// For x' = iω x + 1, the recurrence's terms are iᵏ T_k(ωτ/2).
Complex response(const std::vector<double>& coefficients, double tau, double frequency) {
  Complex before = 1, now(0, tau * frequency / 2), sum = coefficients[0];
  for (size_t k = 1; k < coefficients.size(); ++k) {
    sum += coefficients[k] * now;
    before = std::exchange(now, Complex(0, tau * frequency) * now + before);
  }
  return sum;
}

Complex exact_response(double frequency, double h) {
  return 2 * std::sin(frequency * h / 2) / frequency * std::polar(1.0, frequency * h / 2);
}

TEST(Expansion, GivesTheResponseOfEveryModeWithinItsRadius) {
  constexpr double radius = 50;
  for (const double h : {1e-12, 1e-3, -0.1, 1.0, -9.0}) {
    Expansion expansion(radius, h);
    EXPECT_LT(expansion.terms(), radius * std::abs(h) + 12 * std::cbrt(radius * std::abs(h)) + 8);
    std::vector<Complex> at_nodes;
    for (const Complex rate : expansion.node_modes(0, 1).rates)
      at_nodes.push_back(exact_response(rate.imag(), h));
    for (const std::vector<double>& coefficients :
         {expansion.of_constant(), expansion.of_response(at_nodes)}) {
      for (const double frequency : {1e-3, -7.0, 31.0, 49.9}) {
        const Complex error =
            response(coefficients, expansion.tau(), frequency) - exact_response(frequency, h);
        EXPECT_LT(std::abs(error), 1e-13 * std::abs(h)) << h << ", " << frequency;
      }
    }
  }
}

}  // namespace
}  // namespace hbvm::exact
