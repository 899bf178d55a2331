#pragma once

#include <memory>
#include <string>
#include <vector>

#include "base/ranks.hpp"
#include "hbvm/state_shape.hpp"
#include "system/grid.hpp"

namespace hbvm {

using Names = std::vector<std::string>;

// The state as users see it, called its table: the shape, with the places of a grid's points and
// the rows that each rank holds.
struct Layout : StateShape {
  static Layout of_variables(Names names);
  static Layout of_unknowns(Names fields, Pairing pairing, Partition rows);
  static Layout of_grid(Names fields, Pairing pairing, Grid grid);
  static Layout of_bodies(Names names, std::vector<double> masses);

  Grid grid;  // without axes in the other forms
  Partition partition;
  std::shared_ptr<const Mesh> mesh;  // of a structure; may be null

  Index own_size() const { return partition.count() * std::ssize(fields); }

  // Where a place of the whole table is in this rank's part; −1 if another rank has it.
  Index own_place(Index place) const;

  // A variable's own name, "x_Jupiter", or "u3".
  std::string entry_name(Index field, Index row) const;
};

constexpr auto names_of(Boundary) { return boundary_names; }

inline Names with(Names names, const Names& more) {
  names.insert(names.end(), more.begin(), more.end());
  return names;
}

inline const Names body_fields{"x", "y", "z", "vx", "vy", "vz"};

// As many of x, y and z as the grid has axes.
Names coordinate_names(const Grid& grid);

}  // namespace hbvm
