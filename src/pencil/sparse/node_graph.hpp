#pragma once

#include <vector>

#include "linalg/matrix_sum.hpp"

namespace hbvm {

// A pattern in which consecutive unknowns with nearly the same neighbours, such as those of one
// node of a mesh, are a single vertex. It is several times smaller, and so quicker to order.
struct NodeGraph {
  explicit NodeGraph(const Pattern& pattern);
  Index vertices() const { return std::ssize(first_unknown) - 1; }

  std::vector<int> first_unknown;  // of each vertex, and then the number of unknowns
  std::vector<Index> starts;
  std::vector<Index> neighbours;  // of each vertex in turn: itself and the earlier ones, unsorted
};

}  // namespace hbvm
