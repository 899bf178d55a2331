#pragma once

#include <vector>

#include "hbvm/options.hpp"
#include "hbvm/systems.hpp"

namespace hbvm {

/// A dense matrix, stored by columns.
struct DenseMatrix {
  Index rows = 0;
  Index columns = 0;
  std::vector<double> values;

  double& operator()(Index row, Index column) { return values[row + column * rows]; }
  double operator()(Index row, Index column) const { return values[row + column * rows]; }
};

struct MatrixEquationResult {
  DenseMatrix solution;
  bool converged = false;
  double residual = 0;  ///< recomputed, in the Frobenius norm and relative to R
  int iterations = 0;
};

/// Solves Δ − h G Δ Xᵀ = R, for a large sparse G and any X of up to 32 rows. It reads the options
/// of the matrix equation; the tolerance is 1e-10 unless given.
MatrixEquationResult solve_matrix_equation(const SparseMatrix& G, const DenseMatrix& X, double h,
                                           const DenseMatrix& R, const SolverOptions& options = {});

/// The same without a matrix: G is the Jacobian of the system at t = 0 and y.
MatrixEquationResult solve_matrix_equation(const FirstOrderSystem& system,
                                           const std::vector<double>& y, const DenseMatrix& X,
                                           double h, const DenseMatrix& R,
                                           const SolverOptions& options = {});

}  // namespace hbvm
