#pragma once

#include <string>
#include <vector>

#include "hbvm/mesh.hpp"

namespace hbvm {

// Throws OptionError, with the key model.mesh, unless the parts of the mesh fit together.
void check_mesh(const Mesh& mesh);

// Which rows of a structure move the points of its mesh.
struct MeshRows {
  // CalculiX turns shells and beams into solids, whose nodes all have the label of the node that
  // they came from. Its point moves as their mean.
  struct Link {
    Index row = 0;
    Index place = 0;  // 3 · point + axis
    double weight = 1;
  };

  std::vector<Link> links;
  std::vector<std::string> notes;  // what was assumed or left out
};

// By the labels if there are any, and otherwise by the order of the points. The mesh has been
// checked. Throws OptionError if it cannot be the mesh of these rows.
MeshRows match_rows(const Mesh& mesh, Index rows, const std::vector<Label>& labels);

inline Index node_number(const Mesh& mesh, Index point) {
  return mesh.nodes.empty() ? point + 1 : mesh.nodes[point];
}

}  // namespace hbvm
