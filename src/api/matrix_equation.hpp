#pragma once

#include "hbvm/matrix_equation.hpp"
#include "system/setup.hpp"

namespace hbvm {

// For a G that is known only as the Jacobian product of a large first-order model.
MatrixEquationResult solve_matrix_equation(const Setup& G, const DenseMatrix& X, double h,
                                           const DenseMatrix& R, SolverOptions options);

}  // namespace hbvm
