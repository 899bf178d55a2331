#pragma once

#include "system/setup.hpp"

namespace hbvm {

// i ψ_t = −a Δψ + (∂W/∂ρ) ψ, with ρ = |ψ|² and ψ = re + i im.
struct SchrodingerInput {
  Grid grid;
  double dispersion = 0.5;  // a
  Formula potential;        // W, of rho and the grid's coordinates
  InitialField re;
  InitialField im;
};

Setup build_schrodinger(const SchrodingerInput& schrodinger);

}  // namespace hbvm
