#include "models/structure/mass_check.hpp"

#include <fmt/core.h>

#include <cmath>

#include "linalg/block_ops.hpp"
#include "linalg/krylov.hpp"
#include "pencil/symmetric_solver.hpp"
#include "system/checks.hpp"

namespace hbvm {
namespace {

// An eigenvalue of the scaled matrix this far from zero can come from printing a singular one.
constexpr double slack = 1e-6;

// The rows and columns with mass, scaled to a unit diagonal.
SparseMatrix scaled_mass(SparseMatrix mass) {
  const ColumnValues diagonal = diagonal_of(mass);
  check_entries(mass, [](Index i, Index j, double value) {
    if (i != j || value >= 0) return;
    throw OptionError(
        "model.mass",
        fmt::format("entry ({0}, {0}) is {1}; a mass cannot be negative", i + 1, value));
  });
  check_entries(mass, [&](Index i, Index j, double& value) {
    const double scale = std::sqrt(diagonal[i]) * std::sqrt(diagonal[j]);
    if (std::abs(value) > (1 + slack) * scale) {
      throw OptionError("model.mass",
                        fmt::format("is indefinite: entry ({}, {}) is {}, too large for the "
                                    "diagonal entries {} and {}",
                                    i + 1, j + 1, value, diagonal[i], diagonal[j]));
    }
    if (scale > 0) value /= scale;
  });
  const Subset massive(mass.rows(), [&](Index row) { return !is_zero_row(mass, row); });
  if (massive.full()) return mass;
  return submatrix(mass, massive, massive);
}

bool diagonally_dominant(const SparseMatrix& scaled) {
  return largest_magnitude(product(scaled, std::vector(scaled.rows(), 1.0), true)) <= 2 - slack;
}

// Conjugate gradients with positive curvature throughout cannot shrink the residual along an
// eigenvector of eigenvalue ≤ 0. So convergence from a random start shows that there is none. A
// scaled mass matrix is well conditioned, and in 3D this costs far less than a factorization.
bool definite_by_iteration(const SparseMatrix& scaled) {
  constexpr double tolerance = 1e-8;  // a random start has far more than this along any eigenvector
  constexpr int max_iterations = 300;  // after which a factorization decides
  const auto multiply = [&](ConstColumns in, Columns out) {
    std::ranges::copy(product(scaled, in[0]), out[0].begin());
  };
  return conjugate_gradients_converge(multiply, to_column(random_vector(scaled.rows())), tolerance,
                                      slack, max_iterations);
}

bool definite_after_shift(const SparseMatrix& scaled, double shift) {
  const SparseMatrix identity = identity_matrix(Partition::of(scaled.rows()));
  return SymmetricSolver(combine(1, scaled, shift, identity)).positive_definite();
}

}  // namespace

MassCheck check_mass(const SparseMatrix& mass) {
  const SparseMatrix scaled = scaled_mass(mass);
  if (diagonally_dominant(scaled) || definite_by_iteration(scaled) ||
      definite_after_shift(scaled, -slack)) {
    return {};
  }
  constexpr double least_shift = 1e-11;  // that a factorization tells from its own round-off
  if (definite_after_shift(scaled, least_shift)) return {.singular_off_axes = true};
  if (!definite_after_shift(scaled, slack))
    throw OptionError("model.mass", "is indefinite: some motion has a negative kinetic energy");
  // Four bisections find the least lift to a factor of 2, so that it is no larger than the
  // rounding.
  double too_small = least_shift, enough = slack;
  for (int bisection = 0; bisection < 4; ++bisection) {
    const double middle = std::sqrt(too_small * enough);
    (definite_after_shift(scaled, middle) ? enough : too_small) = middle;
  }
  return {.singular_off_axes = true, .lift = enough};
}

bool is_regular_off_axes(const SparseMatrix& mass) {
  return SymmetricSolver(scaled_mass(mass)).positive_definite();
}

}  // namespace hbvm
