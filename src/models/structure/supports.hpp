#pragma once

#include "linalg/split_matrix.hpp"
#include "models/structure/structure.hpp"

namespace hbvm {

struct Unknowns {
  Subset free;
  Subset fixed;
  std::vector<double> held;  // the u of each fixed one
};

// What the equations of the free unknowns leave out of a structure: the rows of the fixed ones,
// which give their reactions, and the ground's own motion. Each rank has its share.
struct Supports {
  Unknowns unknowns;

  // The fixed rows of K, C and M, with all their columns. C may be absent, and has no modal part.
  std::array<SparseMatrix, 3> rows{};
  std::vector<std::vector<double>> loads{};  // each load's vector there

  // Of the potential, if any unknown is fixed: D, which is absent without one, and the weights.
  SparseMatrix sampling{};
  std::vector<double> weights{};
  Formula potential{};

  std::vector<StructureInput::Ground> ground{};  // whose loads are the last
};

}  // namespace hbvm
