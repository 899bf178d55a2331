#pragma once

#include "system/setup.hpp"

namespace hbvm {

// i ψ_t = −a Δψ + (∂W/∂ρ) ψ, with ρ = |ψ|² and ψ = re + i im.
struct Schrodinger {
  Grid grid;
  double dispersion = 0.5;  // a
  Formula potential;        // W, of rho and the grid's coordinates
  Field re;
  Field im;
};

Setup build_schrodinger(const Schrodinger& schrodinger);

}  // namespace hbvm
