#include "models/grid/laplacian.hpp"

#include <cmath>
#include <numbers>

#include "base/sparse_rows.hpp"
#include "linalg/threads.hpp"

namespace hbvm {
namespace {

using Bonds = Laplacian::Bonds;

// The part of a neighbour's value that comes from the walls.
double wall_part(const Bonds& axis, Index row, const Neighbour& neighbour) {
  const Index line = axis.stencil.line(row);
  return neighbour.walls[0] * axis.walls[0][line] + neighbour.walls[1] * axis.walls[1][line];
}

// On an axis of at most `reach` cells, some bonds join a wall to a wall. Their energy is this times
// half the square of the rise between the walls. Without it, a straight line between the walls
// would not have its exact energy.
double wall_to_wall_stiffness(const Bonds& axis, Index row) {
  const Stencil& stencil = axis.stencil;
  const Index cells = stencil.points() + 1;
  const double coefficient = axis.weight(row, 0) / stencil.weight(0);
  double stiffness = 0;
  for (int crossings = 1; axis.ends_on_walls && crossings * cells <= stencil.reach(); ++crossings) {
    const double weight = stencil.weight(2 * static_cast<int>(crossings * cells - 1));
    stiffness += coefficient * weight * crossings * crossings;
  }
  return stiffness;
}

void add_run_energy(const Bonds& axis, Index tile, Index begin, const Stencil::RowRun& run,
                    const double* u, TileEnergy& energy) {
  const Index first = tile * tile_rows;
  const bool varying = axis.varying.columns() > 0;
  const bool at_walls = !run.interior && !axis.walls[0].empty();
  for (int bond = 0; bond < axis.stencil.bonds(); ++bond) {
    const Neighbour& neighbour = run.neighbours[bond];
    if (neighbour.share == 0) continue;
    const double half_share = 0.5 * neighbour.share;
    if (at_walls) {
      for (Index row = begin; row < run.end; ++row) {
        const double difference =
            u[row] - neighbour.sign * u[row + neighbour.offset] - wall_part(axis, row, neighbour);
        energy.add(row - first, half_share * axis.weight(row, bond) * difference * difference);
      }
    } else {
      energy.add({.begin = begin - first,
                  .end = run.end - first,
                  .factor = varying ? half_share : half_share * axis.weights[bond],
                  .weights = varying ? axis.varying.tile(tile, bond) : nullptr,
                  .a = u + first,
                  .sign = neighbour.sign,
                  .b = u + first + neighbour.offset});
    }
  }
  if (at_walls && axis.stencil.point(begin) == 0) {
    for (Index row = begin; row < run.end; ++row) {
      const Index line = axis.stencil.line(row);
      const double rise = axis.walls[1][line] - axis.walls[0][line];
      energy.add(row - first, 0.5 * wall_to_wall_stiffness(axis, row) * rise * rise);
    }
  }
}

// An absorbing wall reflects the stencil as a Neumann wall does.
Eigenbasis::Transform transform_of(const Axis& axis) {
  using enum Eigenbasis::Transform;
  if (axis.boundary == Boundary::periodic) return fourier;
  const bool low = axis.wall(0) == Boundary::dirichlet, high = axis.wall(1) == Boundary::dirichlet;
  if (low == high) return low ? sine : cosine;
  return low ? odd_even : even_odd;
}

// A bond of length d has the symbol 4 sin²(π m d / period) at frequency m.
Eigenbasis::Factor axis_spectrum(const Axis& axis, const Bonds& bonds) {
  using enum Eigenbasis::Transform;
  Eigenbasis::Factor result{transform_of(axis), axis.points()};
  const Index period = result.period();
  const Index odd = result.kind == odd_even || result.kind == even_odd ? 1 : 0;
  result.eigenvalues.resize(period);
  for (Index m = 0; 2 * m + odd <= period; ++m) {
    for (int bond = 1; bond < bonds.stencil.bonds(); bond += 2) {
      const double sine_of =
          std::sin(std::numbers::pi * static_cast<double>((2 * m + odd) * bond_length(bond)) /
                   static_cast<double>(2 * period));
      result.eigenvalues[m] += 4 * bonds.weights[bond] * sine_of * sine_of;
    }
    result.eigenvalues[(period - m - odd) % period] = result.eigenvalues[m];
  }
  return result;
}

// One row of the matrix, kept in order of offset from the diagonal.
struct StencilRow {
  std::vector<std::pair<Index, double>> entries;

  void add(Index offset, double value) {
    auto place = entries.end();
    while (place != entries.begin() && place[-1].first >= offset) --place;
    if (place == entries.end() || place->first != offset) place = entries.emplace(place, offset, 0);
    place->second += value;
  }

  // Bonds are added by length, and two of one length that end at one point as their sum. So the
  // entries (i, j) and (j, i) are rounded alike.
  void add_bonds(const Bonds& axis, Index row, const Neighbour* neighbours) {
    for (int bond = 0; bond < axis.stencil.bonds(); bond += 2) {
      std::array<double, 2> couplings{};
      for (int side = 0; side < 2; ++side) {
        const Neighbour& neighbour = neighbours[bond + side];
        const double weight = axis.weight(row, bond + side);
        add(0, neighbour.matrix_offset == 0 ? (1 - neighbour.sign) * weight : weight);
        if (neighbour.matrix_offset != 0) couplings[side] = -neighbour.sign * weight;
      }
      if (neighbours[bond].matrix_offset == neighbours[bond + 1].matrix_offset) {
        add(neighbours[bond].matrix_offset, couplings[0] + couplings[1]);
      } else {
        add(neighbours[bond].matrix_offset, couplings[0]);
        add(neighbours[bond + 1].matrix_offset, couplings[1]);
      }
    }
  }
};

}  // namespace

Laplacian::Laplacian(const Grid& grid, double coefficient, int components)
    : partition_(Partition::even(components * grid.points())), rows_(partition_.count()) {
  for (int a = 0; a < std::ssize(grid.axes); ++a) {
    Bonds& axis = axes_.emplace_back(Bonds{Stencil(grid, a, components)});
    axis.ends_on_walls = grid.axes[a].boundary == Boundary::dirichlet;
    for (int bond = 0; bond < axis.stencil.bonds(); ++bond) {
      axis.weights[bond] = coefficient * axis.stencil.weight(bond);
    }
    if (!partition_.is_split() && (grid.axes.size() > 1 || components > 1))
      basis_.axes.push_back(axis_spectrum(grid.axes[a], axis));
  }
  // The rows that the first axis reaches cover those of the other axes.
  reach_neighbours(partition_, reach(), grid.axes[0].boundary == Boundary::periodic);
}

Laplacian::Laplacian(const Grid& grid, std::vector<Block> coefficients) : Laplacian(grid, 1.0) {
  basis_ = {};
  for (size_t a = 0; a < axes_.size(); ++a) {
    Bonds& axis = axes_[a];
    axis.varying = std::move(coefficients[a]);
    for (int bond = 0; bond < axis.stencil.bonds(); ++bond) {
      for (double& weight : axis.varying[bond]) weight *= axis.weights[bond];
    }
  }
}

void Laplacian::set_walls(int axis, std::vector<double> low, std::vector<double> high) {
  axes_[axis].walls = {std::move(low), std::move(high)};
}

SparseMatrix Laplacian::assemble() const {
  Index width = 1;
  for (const Bonds& axis : axes_) {
    width += std::min<Index>(axis.stencil.bonds(), axis.stencil.points() - 1);
  }
  const bool varying = axes_[0].varying.columns() > 0;
  StencilRow shared;
  Index end = 0;  // of the rows that have the shared entries
  return matrix_by_rows(rows_, partition_.total(), rows_ * width, [&](Index row, const auto& add) {
    if (row == end) {
      shared.entries.clear();
      end = varying ? row + 1 : rows_;
      for (const Bonds& axis : axes_) {
        const Stencil::RowRun run = axis.stencil.run(row, end);
        shared.add_bonds(axis, row, run.neighbours);
        end = run.end;
      }
    }
    for (const auto& [offset, value] : shared.entries)
      add(partition_.first() + row + offset, value);
  });
}

// A row is Σ w on the diagonal, and ±w at the far end of each bond. Near a wall some of these meet
// or drop out, which can only lower the sum of their magnitudes.
void Laplacian::bound_rows_with(ConstColumns d, Columns out) const {
  for_each_tile(rows_, [&](Index tile) {
    double diagonal[tile_rows] = {}, couplings[tile_rows] = {}, constant[tile_rows];
    if (d.count > 0) std::copy_n(d.tile(tile), tile_rows, diagonal);
    for (const Bonds& axis : axes_) {
      const bool varying = axis.varying.columns() > 0;
      for (int bond = 0; bond < axis.stencil.bonds(); ++bond) {
        if (!varying) std::fill_n(constant, tile_rows, axis.weights[bond]);
        const double* weights = varying ? axis.varying.tile(tile, bond) : constant;
        for (Index r = 0; r < tile_rows; ++r) {
          diagonal[r] += weights[r];
          couplings[r] += std::abs(weights[r]);
        }
      }
    }
    for (Index r = 0, rows = rows_in_tile(rows_, tile); r < rows; ++r)
      out.tile(tile)[r] = std::abs(diagonal[r]) + couplings[r];
  });
}

std::vector<Laplacian::WallBond> Laplacian::wall_bonds(int a) const {
  const Bonds& axis = axes_[a];
  std::vector<WallBond> found;
  for (Index row = 0; row < rows_;) {
    const Stencil::RowRun run = axis.stencil.run(row, rows_);
    for (; row < run.end && !run.interior; ++row) {
      const Index line = axis.stencil.line(row);
      for (int bond = 0; bond < axis.stencil.bonds(); ++bond) {
        const Neighbour& neighbour = run.neighbours[bond];
        const double weight = axis.weight(row, bond);
        if (neighbour.walls != std::array<double, 2>{})
          found.push_back({row, line, neighbour.walls, weight, neighbour.share * weight});
      }
      const double across = axis.stencil.point(row) == 0 ? wall_to_wall_stiffness(axis, row) : 0;
      if (across != 0) found.push_back({row, line, {-1, 1}, 0, across});
    }
    row = run.end;
  }
  return found;
}

Block Laplacian::wall_force() const {
  Block force(rows_, 1);
  for (int a = 0; a < std::ssize(axes_); ++a) {
    const auto& [low, high] = axes_[a].walls;
    if (low.empty()) continue;
    for (const WallBond& bond : wall_bonds(a))
      force[0][bond.row] += bond.pull * bond.wall_part(low, high);
  }
  return force;
}

void Laplacian::add_energy(Index tile, ConstColumns u, TileEnergy& energy) const {
  const Index end = tile * tile_rows + rows_in_tile(rows_, tile);
  const double* values = with_halo(u).data;
  for (const Bonds& axis : axes_) {
    for (Index row = tile * tile_rows; row < end;) {
      const Stencil::RowRun run = axis.stencil.run(row, end);
      add_run_energy(axis, tile, row, run, values, energy);
      row = run.end;
    }
  }
}

}  // namespace hbvm
