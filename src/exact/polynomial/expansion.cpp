#include "exact/polynomial/expansion.hpp"

#include <cmath>
#include <numbers>

namespace hbvm::exact {
namespace {

constexpr long double negligible_coefficient = 1e-17L;

// J_k(x) for all k until they are negligible, by Miller's recurrence from well beyond that. The
// rounding of x and of the recurrence would otherwise show in the energy, hence the long type.
std::vector<long double> bessel_values(long double x) {
  // Past k = x they fall off like Airy's function, over a width of x^(1/3).
  const int count = static_cast<int>(x + 16 * std::cbrt(x)) + 30;
  std::vector<long double> values(count);
  long double ratio = 0;
  for (int k = count - 1; k > 0; --k) values[k] = ratio = x / (2 * k - x * ratio);
  long double sum = values[0] = 1;
  for (int k = 1; k < count; ++k) {
    values[k] *= values[k - 1];
    if (k % 2 == 0) sum += 2 * values[k];
  }
  for (long double& value : values) value /= sum;
  return values;
}

}  // namespace

// ∫ J_k = 2 (J_(k+1) + J_(k+3) + …)
Expansion::Expansion(double radius, double h) : tau_(std::copysign(2 / radius, h)) {
  const long double angle = 2 * static_cast<long double>(h) / tau_;
  const std::vector<long double> bessel = bessel_values(angle);
  std::vector<long double> tails(bessel.size() + 2);
  for (size_t k = bessel.size() - 1; k-- > 0;) tails[k] = bessel[k + 1] + tails[k + 2];
  size_t terms = bessel.size();
  while (terms > 2 && std::abs(tails[terms - 1]) < negligible_coefficient * std::min(1.0L, angle))
    --terms;
  constant_.resize(terms + terms % 2);
  for (size_t k = 0; k < constant_.size(); ++k)
    constant_[k] = static_cast<double>((k == 0 ? 1 : 2) * tau_ * tails[k]);
}

Modes Expansion::node_modes(int first_load, int loads) const {
  const int nodes = terms() / 2, count = nodes * (loads - first_load);
  Modes modes{.start = std::vector<Complex>(count), .inputs = SmallComplexMatrix(count, loads)};
  for (int mode = 0; mode < count; ++mode) {
    const double angle = std::numbers::pi * (mode % nodes + 0.5) / terms();
    modes.rates.emplace_back(0, 2 / tau_ * std::cos(angle));
    modes.inputs(mode, first_load + mode / nodes) = 1;
  }
  return modes;
}

// With F_j the response at the node θ_j, coefficient k is (2ε_k/terms) Σ_j cos(kθ_j) Re(F_j / iᵏ).
// visit(place, weight) gets each of its terms, by the real and imaginary parts of the F_j.
template <class Visit>
void Expansion::for_each_weight(int k, const Visit& visit) {
  const int period = 4 * terms();
  for (int i = static_cast<int>(cosines_.size()); i < period; ++i)
    cosines_.push_back(
        static_cast<double>(std::cos(2 * std::numbers::pi_v<long double> * i / period)));
  const double factor = (k == 0 ? 2.0 : k % 4 < 2 ? 4.0 : -4.0) / terms();
  for (int place = k % 2, turn = k; place < terms(); place += 2) {
    visit(place, factor * cosines_[turn]);
    turn += 2 * k - (turn + 2 * k >= period ? period : 0);
  }
}

std::vector<double> Expansion::of_response(std::span<const Complex> amplitudes) {
  const auto* parts = reinterpret_cast<const double*>(amplitudes.data());
  std::vector<double> coefficients(terms());
  for (int k = 0; k < terms(); ++k) {
    double sum = 0;
    for_each_weight(k, [&](int place, double weight) { sum += weight * parts[place]; });
    coefficients[k] = sum;
  }
  return coefficients;
}

std::vector<double> Expansion::shape_of(std::span<const double> moments) {
  std::vector<double> shape(terms());
  for (int k = 0; k < terms(); ++k) {
    if (moments[k] != 0)
      for_each_weight(k, [&](int place, double weight) { shape[place] += weight * moments[k]; });
  }
  return shape;
}

}  // namespace hbvm::exact
