#pragma once

#include "linalg/operator.hpp"
#include "models/grid/stencil.hpp"
#include "system/tile_energy.hpp"

namespace hbvm {

// −div(a grad u) on a grid. It is the gradient of the energy Σ w (difference of u)²/2 over the
// bonds, where w is the central difference's weight times a. The ranks share its rows evenly.
class Laplacian final : public StencilOperator {
 public:
  // The bonds along one axis.
  struct Bonds {
    Stencil stencil;
    std::array<double, 2 * max_reach> weights;  // where a is constant
    Block varying;                              // otherwise: a column a bond

    // u on the low and the high wall, for each grid line; empty for zero.
    std::array<std::vector<double>, 2> walls;
    bool ends_on_walls = false;  // and not half a cell short of them

    double weight(Index row, int bond) const {
      return varying.columns() > 0 ? varying[bond][row] : weights[bond];
    }
  };

  // A bond whose far end takes a part p of its value from the walls. It adds pull · p to its row of
  // b, and stiffness · p²/2 to the energy at u = 0.
  struct WallBond {
    Index row;
    Index line;
    std::array<double, 2> walls;  // the factors of the low and the high wall in p
    double pull;
    double stiffness;

    double wall_part(std::span<const double> low, std::span<const double> high) const {
      return walls[0] * low[line] + walls[1] * high[line];
    }
  };

  // It acts on each of `components` interleaved fields.
  Laplacian(const Grid& grid, double coefficient, int components = 1);

  // For each axis, a at each row's bonds. The two ends of a bond must agree exactly.
  Laplacian(const Grid& grid, std::vector<Block> coefficients);

  // Gives the Dirichlet walls of an axis values other than zero, one for each grid line of
  // own_slabs(). They enter wall_force() and the energy; the operator stays linear.
  void set_walls(int axis, std::vector<double> low, std::vector<double> high);

  Index first_row() const override { return partition_.first(); }
  void apply_tile(Index tile, ConstColumns in, double* out) const override;
  void apply_tiles(Index first, Index end, ConstColumns in, double* out) const override;

  void bound_rows(Columns out) const override { bound_rows_with({}, out); }

  // The same for A + diag(d), where d is one column, or none for zero.
  void bound_rows_with(ConstColumns d, Columns out) const;

  Index reach() const override { return axes_[0].stencil.reach() * axes_[0].stencil.stride(); }
  const Eigenbasis* eigenbasis() const override { return basis_.axes.empty() ? nullptr : &basis_; }

  // b, where the energy's gradient is A u − b.
  Block wall_force() const;
  std::vector<WallBond> wall_bonds(int axis) const;  // of this rank's rows

  const Stencil& stencil(int axis) const { return axes_[axis].stencil; }

  // The energy of the one column u, once gathered, without the cell volume.
  void add_energy(Index tile, ConstColumns u, TileEnergy& energy) const;

 private:
  SparseMatrix assemble() const override;

  Partition partition_;
  Index rows_;
  std::vector<Bonds> axes_;
  Eigenbasis basis_;  // empty where the coefficient varies, or a band solver is faster
};

}  // namespace hbvm
