#pragma once

#include "models/structure/massless_group.hpp"

namespace hbvm {

// The massless directions on which C does not act, and the others.
struct MasslessSplit {
  MasslessGroup undamped;
  MasslessGroup damped;                      // factored for C, if that determines their velocities
  std::unique_ptr<SparseOperator> singular;  // if not M: the matrix of an oblique `undamped`
};

// For the unknowns with a zero row of M.
MasslessSplit split_on_axes(const Subset& massless, const Operator* damping);

// For the whole null space of M, of which `all` has the factors for this tangent stiffness. If none
// of it is damped, they are handed on. Nothing if the two kinds cannot be told apart.
std::optional<MasslessSplit> split_off_axes(MasslessGroup& all, const Operator& mass,
                                            const Operator* damping, const SparseMatrix& tangent);

}  // namespace hbvm
