#pragma once

#include <array>
#include <string>
#include <vector>

#include "hbvm/sparse_matrix.hpp"

namespace hbvm {

/// What a row of a finite-element matrix stands for. As text, "112.3" is node 112, direction 3.
struct Label {
  Index node = 0;
  int direction = 0;  ///< 1 to 3 along x, y and z; 4 to 6 about them

  bool operator==(const Label&) const = default;
};

/// The shape of a structure, on which its motion is shown.
struct Mesh {
  /// Elements of one type, whose name and order of points are those of meshio and VTK.
  struct Cells {
    std::string type;           ///< such as "line", "triangle" or "hexahedron20"
    std::vector<Index> points;  ///< of each element in turn, counted from 0
  };

  std::vector<std::array<double, 3>> points;
  std::vector<Cells> cells;
  std::vector<Index> nodes{};  ///< each point's number in the labels; empty: 1, 2, 3 and so on
};

}  // namespace hbvm
