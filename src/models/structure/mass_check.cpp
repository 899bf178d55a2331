#include "models/structure/mass_check.hpp"

#include <fmt/core.h>

#include <cmath>

#include "linalg/block_ops.hpp"
#include "linalg/krylov.hpp"
#include "pencil/symmetric_solver.hpp"
#include "system/checks.hpp"

namespace hbvm {
namespace {

// An eigenvalue of the scaled matrix this far below zero can come from printing a singular one.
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

}  // namespace

void check_mass(const SparseMatrix& mass, std::vector<std::string>& notes) {
  const SparseMatrix scaled = scaled_mass(mass);
  if (diagonally_dominant(scaled) || definite_by_iteration(scaled) ||
      SymmetricSolver(scaled).positive_definite()) {
    return;
  }
  const SparseMatrix identity = identity_matrix(Partition::of(scaled.rows()));
  if (!SymmetricSolver(combine(1, scaled, slack, identity)).positive_definite()) {
    throw OptionError("model.mass", "is indefinite: some motion has a negative kinetic energy");
  }
  notes.emplace_back(
      "model.mass is singular in a direction that is not a single unknown. The initial values must "
      "balance the forces in that direction themselves: they were not adjusted for it.");
}

}  // namespace hbvm
