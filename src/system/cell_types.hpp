#pragma once

#include <array>
#include <optional>
#include <span>
#include <string>
#include <string_view>
#include <vector>

namespace hbvm {

// The corners of a cell, and how they are joined. They are numbered as in VTK.
struct CellShape {
  std::string_view name;
  int dimension = 0;
  int corners = 0;
  std::vector<std::array<int, 2>> edges;  // in the order of the points at their middles
  std::vector<std::vector<int>> faces;    // anticlockwise, as seen from outside
  std::vector<int> mirrored;              // of a solid: the corners in the other orientation

  // Where a quadratic cell has the point between two corners.
  int middle(int corner, int other) const;
};

std::span<const CellShape> cell_shapes();

// A shape with a number of points. The corners come first.
struct CellType {
  const CellShape* shape = nullptr;
  int points = 0;

  // Whether the middles of the edges follow the corners. Further points are not drawn.
  bool is_quadratic() const;
  int drawn_points() const;
  std::string name() const;
};

// From one of meshio's names, such as "tetra" or "tetra10".
std::optional<CellType> cell_type_named(std::string_view name);

}  // namespace hbvm
