#pragma once

#include <span>
#include <vector>

#include "hbvm/mesh.hpp"

// The cells of a mesh as one list, which is XDMF's mixed topology: for each cell the number of its
// type, for a vertex or a straight line the number of its points, and then the points.
namespace hbvm::io {

struct Topology {
  Index cells = 0;
  std::vector<double> list;
};

// Of a checked mesh. Every solid gets a positive volume, and only the points that are drawn are
// listed. A mesh without cells gets a vertex for each point.
Topology topology_of(const Mesh& mesh);

// What is stored of a mesh, with three coordinates for each point. Throws InputError if these do
// not fit together.
Mesh mesh_of(std::span<const double> points, std::span<const double> nodes,
             std::span<const double> topology);
std::vector<double> coordinates_of(const Mesh& mesh);

// Likewise for labels, as pairs of a node and a direction.
std::vector<Label> labels_of(std::span<const double> pairs);
std::vector<double> pairs_of(const std::vector<Label>& labels);

}  // namespace hbvm::io
