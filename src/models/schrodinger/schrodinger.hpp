#pragma once

#include "system/setup.hpp"

namespace hbvm {

// i ψ_t = −a Δψ + (∂W/∂ρ) ψ, with ρ = |ψ|² and ψ = re + i im.
struct SchrodingerInput {
  Grid grid;
  double dispersion = 0.5;  // a
  Formula potential;        // W, of rho, the grid's coordinates and t
  InitialField re;
  InitialField im;
  double start = 0;
  Formula absorption{};
  bool keeps_norm = false;
};

Setup build_schrodinger(const SchrodingerInput& schrodinger);

}  // namespace hbvm
