#pragma once

#include "hbvm/sparse_matrix.hpp"

// Each rank passes its share of the rows of a symmetric mass matrix.
namespace hbvm {

struct MassCheck {
  // Whether it is singular, to the digits of a printed matrix, beyond what its zero rows explain.
  bool singular_off_axes = false;

  // Where rounding has left some motion a negative mass: the share by which the diagonal must rise
  // to undo that. Such a motion would grow exponentially.
  double lift = 0;
};

// Throws OptionError unless the matrix is positive semidefinite, to those digits.
MassCheck check_mass(const SparseMatrix& mass);

// Whether it is positive definite as it stands, but for its zero rows.
bool is_regular_off_axes(const SparseMatrix& mass);

}  // namespace hbvm
