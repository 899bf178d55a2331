#pragma once

#include <span>
#include <vector>

#include "hbvm/mesh.hpp"

namespace hbvm::io {

// What can be seen of a mesh from outside.
struct Surface {
  std::vector<Index> points;  // of the mesh

  // Each lists places among `points`: one for a dot, two for a line, and more for a polygon.
  std::vector<std::vector<Index>> pieces;

  Index corners() const;  // of all the pieces
};

// The faces that no two solids share, and all cells that are not solid.
Surface outer_surface(const Mesh& mesh);

// Merges neighbouring points until there are at most so many points and corners. Of those that are
// merged, the one of the greatest weight stays. There is a weight for each point of the mesh.
Surface coarsened(const Surface& surface, const Mesh& mesh, std::span<const double> weights,
                  Index most_points, Index most_corners);

}  // namespace hbvm::io
