#pragma once

#include "system/setup.hpp"

namespace hbvm {

// u_tt + d u_t = div(c² grad u) − ∂V/∂u + source. The formulas may use the grid's coordinates.
struct WaveInput {
  Grid grid;
  Formula speed = 1;
  Formula potential;  // also of u, and in 1D of u_x
  Formula damping;
  Formula source;  // also of t
  Formula boundary_value;
  InitialField u;
  InitialField v;
  double start = 0;  // the time of u and v
};

Setup build_wave(const WaveInput& wave);

}  // namespace hbvm
