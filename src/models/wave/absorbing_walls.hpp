#pragma once

#include "models/wave/medium.hpp"

namespace hbvm {

// Walls with ∂u/∂n = −u_t/c. The stencil reflects evenly there, and the flux ρ c u_t that it then
// lacks acts as a dashpot on the nearest points. These lie inside the wall, so the flux is ahead of
// their velocity, which a change of their masses makes up for.
class AbsorbingWalls {
 public:
  AbsorbingWalls(const Grid& grid, const Medium& medium);

  bool empty() const { return walls_.empty(); }

  // Of one of this rank's rows: the factor of its mass, and add(column, value) for its entries of
  // C. That is symmetric and positive semidefinite.
  double mass_factor(Index row) const;
  void add_damping(Index row, FunctionRef<void(Index column, double value)> add) const;

 private:
  struct Wall {
    int end;
    int layers;  // of points that it acts on
    Index points;
    Index stride;
    double spacing;
    std::function<double(Index row)> impedance;
  };

  Index depth(const Wall& wall, Index row) const;  // 0 for the layer next to it

  Index first_row_;
  std::vector<Wall> walls_;
};

}  // namespace hbvm
