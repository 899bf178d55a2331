#pragma once

#include <fmt/core.h>

#include <cmath>
#include <complex>
#include <functional>
#include <numbers>
#include <random>
#include <string>
#include <vector>

// Loads with a pulse, a jump or a kink, and the exact responses to them.
namespace hbvm {

// A sum of jumps and ramps, each from its own time on, or else a bell.
struct Load {
  struct Onset {
    double t, jump, slope;
  };

  std::string formula;
  std::function<double(double)> function;
  std::vector<Onset> onsets;
  double centre = 0, width = 0;  // of the bell exp(−((t − centre)/width)²)

  // u + i v/ω of u'' + ω² u = load, from rest. A bell is over by t.
  std::complex<double> oscillation(double omega, double t) const {
    const auto turned = [&](double since) { return std::polar(1.0, -omega * (t - since)); };
    const std::complex<double> i(0, 1);
    std::complex<double> sum = i * turned(centre) * width * std::sqrt(std::numbers::pi) *
                               std::exp(-std::pow(omega * width / 2, 2)) / omega;
    for (const auto& [from, jump, slope] : onsets) {
      sum += (jump * (1.0 - turned(from)) + slope * (t - from + i * (1.0 - turned(from)) / omega)) /
             (omega * omega);
    }
    return sum;
  }

  // y of D^α y = load, from 0. A bell is far narrower than its distance from t.
  double fractional_integral(double alpha, double t) const {
    double sum = 0;
    for (int j = -70; j <= 70 && width > 0; ++j) {
      const double x = j / 10.0;
      sum += width / 10 * std::exp(-x * x) * std::pow(t - centre - x * width, alpha - 1) /
             std::tgamma(alpha);
    }
    for (const auto& [from, jump, slope] : onsets) {
      sum += jump * std::pow(t - from, alpha) / std::tgamma(alpha + 1) +
             slope * std::pow(t - from, alpha + 1) / std::tgamma(alpha + 2);
    }
    return sum;
  }
};

enum class Shape { triangle, box, bell, jump, kink };

// Somewhere in (1, 8), with a half width between `narrowest` and 0.12.
inline Load random_load(Shape shape, double narrowest, std::mt19937& random) {
  std::uniform_real_distribution<double> unit;
  const double c = 1 + 7 * unit(random), w = narrowest * std::pow(0.12 / narrowest, unit(random));
  switch (shape) {
    case Shape::triangle:
      return {fmt::format("max(0, 1 - abs(t - {}) / {})", c, w),
              [=](double t) { return std::max(0.0, 1 - std::abs(t - c) / w); },
              {{c - w, 0, 1 / w}, {c, 0, -2 / w}, {c + w, 0, 1 / w}}};
    case Shape::box:
      return {fmt::format("where(abs(t - {}) < {}, 1, 0)", c, w),
              [=](double t) { return std::abs(t - c) < w ? 1 : 0; },
              {{c - w, 1, 0}, {c + w, -1, 0}}};
    case Shape::bell:
      return {fmt::format("exp(-((t - {}) / {})^2)", c, w),
              [=](double t) { return std::exp(-std::pow((t - c) / w, 2)); },
              {},
              c,
              w};
    case Shape::jump:
      return {fmt::format("step(t - {})", c), [=](double t) { return t < c ? 0 : 1; }, {{c, 1, 0}}};
    case Shape::kink:
      break;
  }
  return {fmt::format("max(0, t - {})", c),
          [=](double t) { return std::max(0.0, t - c); },
          {{c, 0, 1}}};
}

}  // namespace hbvm
