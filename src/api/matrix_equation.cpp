#include "api/matrix_equation.hpp"

#include <fmt/core.h>

#include <algorithm>
#include <cmath>
#include <utility>

#include "base/dense.hpp"
#include "hbvm/error.hpp"
#include "integrate/option_checks.hpp"
#include "linalg/block_ops.hpp"
#include "linalg/threads.hpp"
#include "matrix_equation/solver.hpp"
#include "method/coefficients.hpp"
#include "pencil/sparse_pencil.hpp"
#include "stages/block/matrix_free_pencil.hpp"

namespace hbvm {
namespace {

constexpr double default_tolerance = 1e-10;

// A solve is refined against the true residual, while a pass leaves less than this share of it.
constexpr double useful_pass = 0.1;
constexpr int max_passes = 4;

void check_finite(const char* name, std::span<const double> values) {
  const auto bad =
      std::ranges::find_if_not(values, [](double value) { return std::isfinite(value); });
  if (bad != values.end()) throw InputError(fmt::format("{} holds {}", name, *bad));
}

void check_arguments(Index rows, Index columns, const DenseMatrix& x, double h,
                     const DenseMatrix& r) {
  if (rows == 0 || rows != columns || x.rows != x.columns || x.rows < 1 || x.rows > max_s ||
      r.rows != rows || r.columns != x.rows) {
    throw InputError(
        fmt::format("G must be n x n, X s x s with s from 1 to {}, and R n x s; they are {} x {}, "
                    "{} x {} and {} x {}",
                    max_s, rows, columns, x.rows, x.columns, r.rows, r.columns));
  }
  for (const auto& [name, matrix] : {std::pair{"X", &x}, {"R", &r}}) {
    if (std::ssize(matrix->values) != matrix->rows * matrix->columns) {
      throw InputError(fmt::format("{} is {} x {}, but has {} values", name, matrix->rows,
                                   matrix->columns, matrix->values.size()));
    }
    check_finite(name, matrix->values);
  }
  check_finite("h", {&h, 1});
}

MatrixEquationResult solve(Pencil& pencil, const DenseMatrix& X, double h, const DenseMatrix& R,
                           const SolverOptions& options) {
  check_options({.solver = options});
  const ComputeScope scope(available_threads());
  const int s = static_cast<int>(X.rows);
  const double tolerance = options.matrix_equation_tol.value_or(default_tolerance);
  SmallMatrix small(s, s);
  std::ranges::copy(X.values, small.data());

  const Block right(R.rows, s), delta(R.rows, s), left(R.rows, s), correction(R.rows, s);
  for (int j = 0; j < s; ++j) std::copy_n(R.values.begin() + j * R.rows, R.rows, right[j].begin());
  copy(right, left);
  const double scale = norm(right);
  MatrixEquationResult result{R, false, scale > 0 ? 1.0 : 0.0};
  try {
    const Spectrum spectrum(small);
    const auto solver = make_solver(options.matrix_equation, options, pencil, spectrum, h);
    // The direct solver is refined for as long as that helps; the others only until they suffice.
    const bool direct = options.matrix_equation <= MatrixEquation::direct;
    for (int pass = 0; pass < max_passes && result.residual > (direct ? 0 : tolerance); ++pass) {
      const SolveReport report = solver->solve(left, correction, {tolerance / result.residual});
      result.iterations += report.iterations;
      add(1, correction, 1, delta);
      solver->equation().residual(right, delta, left);
      const double before = std::exchange(result.residual, norm(left) / scale);
      if (!(result.residual < useful_pass * before)) break;
    }
  } catch (const SingularMatrix&) {
    result.residual = INFINITY;
  }
  result.converged = result.residual <= tolerance;
  for (int j = 0; j < s; ++j)
    std::ranges::copy(delta[j], result.solution.values.begin() + j * R.rows);
  return result;
}

}  // namespace

MatrixEquationResult solve_matrix_equation(const SparseMatrix& G, const DenseMatrix& X, double h,
                                           const DenseMatrix& R, const SolverOptions& options) {
  check_arguments(G.rows(), G.columns(), X, h, R);
  check_finite("G", G.values());
  const SparseOperator large(G);
  SparsePencil pencil(G.rows(), 1, {{0, 1, nullptr}, {1, -1, &large}});
  return solve(pencil, X, h, R, options);
}

MatrixEquationResult solve_matrix_equation(const Setup& G, const DenseMatrix& X, double h,
                                           const DenseMatrix& R, SolverOptions options) {
  const Index rows = G.model->traits().rows;
  check_arguments(rows, rows, X, h, R);
  if (options.matrix_equation == MatrixEquation::automatic) {
    options.matrix_equation = MatrixEquation::polynomial_krylov;
  }
  if (factorization_units(options.matrix_equation, options, static_cast<int>(X.rows)) > 0) {
    throw OptionError(
        "solver.matrix_equation",
        "this solver needs the entries of G; for an operator, use \"polynomial-krylov\"");
  }
  MatrixFreePencil pencil(dynamic_cast<FirstOrderModel&>(*G.model));
  return solve(pencil, X, h, R, options);
}

}  // namespace hbvm
