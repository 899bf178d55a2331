#pragma once

#include "linalg/operator.hpp"

namespace hbvm {

// All modes of so many take some seconds, and the matrix then has over two million entries.
constexpr Index most_modally_damped_unknowns = 1500;

// This rank's rows of M Φ 2ζω Φᵀ M, for the modes Φ of (K, M) with ΦᵀMΦ = I. It leaves free bodies,
// unstable modes and directions without mass undamped. A null mass is the identity. Throws
// OptionError.
SparseMatrix modal_damping_matrix(const Operator& stiffness, const Operator* mass, double ratio);

// The geometric mean of |K_ii| / M_ii, a squared frequency that stiff penalties and massless rows
// hardly move. It is 1 if no row has both.
double typical_square_frequency(const Operator& stiffness, const Operator* mass);

}  // namespace hbvm
