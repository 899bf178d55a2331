#pragma once

#include <functional>

#include "linalg/split_vector.hpp"

namespace hbvm {

// What the constraints of massless directions need of g(t, u) + load(t), beside its values.
struct ForceDerivatives {
  // Its time derivative along the motion through a state, at least in some rows.
  std::function<void(double t, ConstColumns state, const Subset& rows, Columns out)> rate;

  // −∂g/∂u at the one column u, symmetric, into a matrix that is absent or was filled by an earlier
  // call. Empty if g is zero, or if this is not known.
  std::function<void(double t, ConstColumns u, SparseMatrix& matrix)> stiffness;

  bool exact = true;  // as those of formulas are
};

}  // namespace hbvm
