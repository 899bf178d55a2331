#pragma once

#include "system/setup.hpp"

namespace hbvm {

// ρ u_tt + d u_t = div(ρ c² grad u) − ∂V/∂u + source. The formulas may use the grid's coordinates.
struct WaveInput {
  Grid grid;
  Formula speed = 1;
  Formula potential;  // also of u, and in 1D of u_x
  Formula damping;
  Formula source;  // these two also of t
  Formula boundary_value;
  InitialField u;
  InitialField v;
  double start = 0;  // the time of u and v
  Formula density = 1;

  // In place of the formulas, unless empty on all ranks: a value for each of this rank's points.
  std::vector<double> speed_values{}, density_values{};
};

// Whether there are values at all, though this rank may have none.
bool are_given(const std::vector<double>& values);

Setup build_wave(const WaveInput& wave);

}  // namespace hbvm
