#pragma once

#include <string>
#include <vector>

#include "hbvm/sparse_matrix.hpp"

namespace hbvm {

// Throws OptionError unless the symmetric matrix is positive semidefinite. Notes a singularity
// that its zero rows do not explain. Each rank passes its share of the rows.
void check_mass(const SparseMatrix& mass, std::vector<std::string>& notes);

}  // namespace hbvm
