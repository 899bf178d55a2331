#pragma once

#include "exact/leg.hpp"
#include "exact/modal/modal_system.hpp"
#include "matrix_equation/subspace.hpp"

namespace hbvm::exact {

// Relative errors of the fields: of y, or of u and v.
using FieldErrors = std::array<double, 2>;

// A basis V, and the system in it, which serve from a leg's start to `end`.
struct KeptSpace {
  std::unique_ptr<Subspace> basis;
  ModalSystem system;
  double end = 0;
  FieldErrors errors{};
};

// The forces on the space: the loads', and then a unit force on each spring.
Block all_forces(const Outset& outset);

std::unique_ptr<Subspace> make_subspace(LinearSystem& system, int capacity);

// Its forces, its state and its shift are left to the caller.
ProjectedSystem projected_system(const Outset& outset, const Subspace& basis);

// The space of all unknowns, in which nothing is left out. Throws SingularMatrix.
KeptSpace whole_space(const Outset& outset);

}  // namespace hbvm::exact
