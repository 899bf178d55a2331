#pragma once

#include "models/grid/laplacian.hpp"
#include "models/wave/source.hpp"

namespace hbvm {

// Dirichlet walls whose values depend on t. The Laplacian keeps them at zero, and their pull b(t)
// on the points nearby is a load.
class MovingWalls {
 public:
  // Throws OptionError unless the values are finite at the start.
  MovingWalls(const Grid& grid, const Laplacian& laplacian, const Formula& value, double start);

  // Of each wall that is not at zero, with the wall's own coordinate filled in.
  std::vector<Formula> formulas() const;

  void add_load(std::span<const double> times, Columns out);  // a column a time

  // Adds its terms to a load. False if a wall's formula does not separate.
  bool add_terms(SeparatedLoad& load) const;

  // What the walls' values add to the bonds' energy at the one column u, on all ranks, without the
  // cell volume.
  double energy(double t, ConstColumns u);

 private:
  struct AxisWalls {
    Index lines = 0;
    std::vector<Laplacian::WallBond> bonds;
    std::array<std::optional<WaveSource>, 2> formulas;  // none for a wall at zero
    std::array<Block, 2> values;                        // a column a time

    void evaluate(std::span<const double> times);
  };

  std::vector<AxisWalls> axes_;
};

// Its value on the wall at one end of an axis, as a formula of the other coordinates and t.
Formula on_wall(const Formula& value, const Grid& grid, int axis, int end);

}  // namespace hbvm
