#include "models/wave/absorbing_walls.hpp"

#include <cmath>

namespace hbvm {
namespace {

// tools/fit_absorbing_walls.py derives both tables, which have a row for each reach r.

// The share of a flux through the wall that the stencil's bonds bring to each layer. The dashpot
// reads the velocity with the same weights, so that it can only take energy away.
constexpr double flux_shares[max_reach][max_reach] = {
    {1},
    {13.0 / 12, -1.0 / 12},
    {199.0 / 180, -7.0 / 60, 1.0 / 90},
    {5617.0 / 5040, -223.0 / 1680, 101.0 / 5040, -1.0 / 560}};

// With these, what comes back of a wave that meets the wall head on is of order r + 1 in kΔx.
constexpr double mass_factors[max_reach][max_reach] = {
    {0.5},
    {0.503472222222, 1.079861111111},
    {0.480104457112, 1.149806517875, 0.964533469457},
    {0.461570351415, 1.218098671055, 0.894609445040, 1.023737405505}};

}  // namespace

AbsorbingWalls::AbsorbingWalls(const Grid& grid, const Medium& medium)
    : first_row_(Partition::even(grid.points()).first()) {
  for (int a = 0; a < std::ssize(grid.axes); ++a) {
    const Axis& axis = grid.axes[a];
    // On an axis that is too short for both walls' layers, the narrowest wall serves.
    const int layers = axis.points() >= grid.accuracy ? grid.accuracy / 2 : 1;
    for (const int end : {0, 1}) {
      if (axis.wall(end) != Boundary::absorbing) continue;
      walls_.push_back(
          {end, layers, axis.points(), grid.stride(a), axis.spacing(), medium.impedance(a, end)});
    }
  }
}

Index AbsorbingWalls::depth(const Wall& wall, Index row) const {
  const Index point = (first_row_ + row) / wall.stride % wall.points;
  return wall.end == 0 ? point : wall.points - 1 - point;
}

// Where walls meet, their changes would add up to no mass at all. The largest alone is taken, which
// errs on so few points that the order stays 2.
double AbsorbingWalls::mass_factor(Index row) const {
  double factor = 1;
  for (const Wall& wall : walls_) {
    const Index layer = depth(wall, row);
    const double own = layer < wall.layers ? mass_factors[wall.layers - 1][layer] : 1;
    if (std::abs(own - 1) > std::abs(factor - 1)) factor = own;
  }
  return factor;
}

void AbsorbingWalls::add_damping(Index row, FunctionRef<void(Index, double)> add) const {
  for (const Wall& wall : walls_) {
    const Index layer = depth(wall, row), inward = wall.end == 0 ? wall.stride : -wall.stride;
    if (layer >= wall.layers) continue;
    const auto& shares = flux_shares[wall.layers - 1];
    const double dashpot = wall.impedance(row) / wall.spacing;
    for (Index other = 0; other < wall.layers; ++other)
      add(first_row_ + row + (other - layer) * inward, dashpot * (shares[layer] * shares[other]));
  }
}

}  // namespace hbvm
