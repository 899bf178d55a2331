#pragma once

#include "method/coefficients.hpp"
#include "method/spectrum.hpp"

namespace hbvm {

// Numerical damping moves each stage off the step's polynomial σ, to σ(c) + δ z P(c), where z is
// the last coefficient of hσ' and P its Legendre polynomial. That adds δ to X's last diagonal
// entry. An infinitely stiff mode is then multiplied by ±ρ in each step, and the order is 2s − 1.
struct NumericalDamping {
  NumericalDamping(int s, double spectral_radius)
      : delta((1 - spectral_radius) / (1 + spectral_radius) / (4 * s - 2)),
        spectrum(integration_matrix(s, delta)) {}

  double delta;
  Spectrum spectrum;

 private:
  static SmallMatrix integration_matrix(int s, double delta) {
    SmallMatrix x = legendre_integration_matrix(s);
    x(s - 1, s - 1) += delta;
    return x;
  }
};

}  // namespace hbvm
