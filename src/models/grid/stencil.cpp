#include "models/grid/stencil.hpp"

#include "base/ranks.hpp"

namespace hbvm {
namespace {

constexpr double central_differences[max_reach][max_reach] = {
    {1},
    {4.0 / 3, -1.0 / 12},
    {3.0 / 2, -3.0 / 20, 1.0 / 90},
    {8.0 / 5, -1.0 / 5, 8.0 / 315, -1.0 / 560}};

Neighbour find_neighbour(const Axis& axis, Index stride, Index point, int step) {
  Neighbour neighbour{.share = step > 0 ? 1.0 : 0.0};
  if (axis.boundary == Boundary::periodic) {
    neighbour.offset = ((point + step + max_reach * axis.cells) % axis.cells - point) * stride;
    return neighbour;
  }
  // On a short axis a bond can pass both walls, so reflect until it ends inside.
  const Index high_wall = 2 * axis.cells;
  Index place = axis.half_cells(point + step);
  for (int i = 0; i < max_reach && (place < 0 || place > high_wall); ++i) {
    if (const int end = place < 0 ? 0 : 1; axis.wall(end) == Boundary::dirichlet) {
      neighbour.walls[end] += 2 * neighbour.sign;
      neighbour.sign = -neighbour.sign;
    }
    place = place < 0 ? -place : 2 * high_wall - place;
    neighbour.share = 0.5;  // the bond's mirror image has the other half
  }
  if (place == 0 || place == high_wall) {
    neighbour.walls[place == 0 ? 0 : 1] += neighbour.sign;
    neighbour.sign = 0;
    neighbour.share = 1;
  } else {
    neighbour.offset = (place - axis.half_cells(point)) / 2 * stride;
  }
  return neighbour;
}

}  // namespace

Slabs own_slabs(const Grid& grid, int axis) {
  if (axis == 0) return {};
  const Partition points = Partition::even(grid.points());
  const Index size = grid.stride(axis - 1);
  return {points.first() / size, (points.first() + points.count() + size - 1) / size};
}

Stencil::Stencil(const Grid& grid, int axis, int components)
    : reach_(grid.accuracy / 2),
      points_(grid.axes[axis].points()),
      stride_(components * grid.stride(axis)),
      lead_(Partition::even(components * grid.points()).first() % (stride_ * points_)),
      kinds_(std::min<Index>(points_, 2 * reach_ + 1)) {
  const double spacing = grid.axes[axis].spacing();
  for (int d = 0; d < reach_; ++d) {
    weights_[d] = central_differences[reach_ - 1][d] / (spacing * spacing);
  }
  // A product with split rows finds the far end of a periodic axis just beyond its near end.
  const bool continued = axis == 0 && grid.axes[0].boundary == Boundary::periodic &&
                         Partition::even(grid.points()).is_split();
  for (Index kind = 0; kind < std::ssize(kinds_); ++kind) {
    const Index point = kind <= reach_ ? kind : kind + points_ - std::ssize(kinds_);
    for (int bond = 0; bond < bonds(); ++bond) {
      Neighbour& neighbour = kinds_[kind][bond];
      neighbour = find_neighbour(grid.axes[axis], stride_, point, bond_step(bond));
      neighbour.matrix_offset = neighbour.offset;
      if (continued) neighbour.offset = bond_step(bond) * stride_;
    }
  }
}

}  // namespace hbvm
