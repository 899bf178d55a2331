#pragma once

#include <algorithm>
#include <array>
#include <cstdint>

#include "system/grid.hpp"

namespace hbvm {

constexpr int max_reach = 4;

// A point has two bonds of each length 1 … reach along an axis, numbered −1, +1, −2, +2, …
constexpr int bond_length(int bond) { return bond / 2 + 1; }
constexpr int bond_step(int bond) { return bond % 2 == 0 ? -bond_length(bond) : bond_length(bond); }

// The far end of a bond, brought back into the domain. Its value is
// sign · u[row + offset] + walls[0] · (u on the low wall) + walls[1] · (u on the high wall).
struct Neighbour {
  Index offset = 0;
  Index matrix_offset = 0;  // the same, unless a periodic axis is continued past its end
  double sign = 1;
  std::array<double, 2> walls{};
  double share = 0;  // of the bond's energy that is counted from this end
};

// A slab is all the rows that differ only along one axis and those after it. The first axis has
// one.
struct Slabs {
  Index first = 0;
  Index end = 1;
};

// Those in which this rank has points.
Slabs own_slabs(const Grid& grid, int axis);

// Where the central differences along one axis of a grid take their values. Rows count from the
// first of this rank's even share.
class Stencil {
 public:
  // Consecutive rows whose neighbours lie at the same offsets.
  struct RowRun {
    Index end;
    const Neighbour* neighbours;  // one for each bond
    bool interior;                // no bond meets a wall or wraps around
  };

  // Each point has `components` consecutive rows, which the differences keep apart.
  Stencil(const Grid& grid, int axis, int components = 1);

  int reach() const { return reach_; }
  int bonds() const { return 2 * reach_; }
  Index points() const { return points_; }
  Index stride() const { return stride_; }

  // −u'' ≈ Σ weight(bond) · (u − neighbour)
  double weight(int bond) const { return weights_[bond / 2]; }

  // A row's place along the axis, and its grid line among those of own_slabs().
  Index point(Index row) const { return (lead_ + row) / stride_ % points_; }
  Index line(Index row) const {
    return (lead_ + row) / (stride_ * points_) * stride_ + (lead_ + row) % stride_;
  }

  // The longest run that starts at `row` and ends by `limit`.
  RowRun run(Index row, Index limit) const {
    const Index period = stride_ * points_;
    const Index within = lead_ + row < period ? lead_ + row : narrow(lead_ + row) % narrow(period);
    const Index interior_end = period - reach_ * stride_;
    if (within >= reach_ * stride_ && within < interior_end) {
      return {std::min(limit, row - within + interior_end), kinds_[reach_].data(), true};
    }
    const Index point = stride_ == 1 ? within : narrow(within) / narrow(stride_);
    const Index kind = point < reach_ ? point : point - points_ + std::ssize(kinds_);
    return {std::min(limit, row - within + (point + 1) * stride_), kinds_[kind].data(), false};
  }

 private:
  static std::uint32_t narrow(Index value) { return static_cast<std::uint32_t>(value); }

  int reach_;
  Index points_;
  Index stride_;
  Index lead_;  // the rows of its first slab that earlier ranks hold
  std::array<double, max_reach> weights_{};

  // The points near the low end, one for the whole interior, and those near the high end.
  std::vector<std::array<Neighbour, 2 * max_reach>> kinds_;
};

}  // namespace hbvm
