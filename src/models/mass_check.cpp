#include "models/mass_check.hpp"

#include <fmt/core.h>

#include <cmath>

#include "integrate/option_checks.hpp"
#include "linalg/block_ops.hpp"
#include "linalg/symmetric_solver.hpp"
#include "models/sparse_algebra.hpp"

namespace hbvm {
namespace {

// An eigenvalue of the scaled matrix this far below zero can come from printing a singular one.
constexpr double slack = 1e-6;

// The rows and columns with mass, scaled to a unit diagonal.
SparseMatrix scaled_mass(const SparseMatrix& mass) {
  std::vector<double> roots(mass.rows());
  std::vector<Index> massive;
  for (Index i = 0; i < mass.rows(); ++i) {
    if (mass(i, i) < 0) {
      throw OptionError(
          "model.mass",
          fmt::format("entry ({0}, {0}) is {1}; a mass cannot be negative", i + 1, mass(i, i)));
    }
    roots[i] = std::sqrt(mass(i, i));
    if (roots[i] > 0) massive.push_back(i);
  }
  for (Index i = 0; i < mass.rows(); ++i) {
    for_each_in_row(mass, i, [&](Index j, double value) {
      if (std::abs(value) <= (1 + slack) * roots[i] * roots[j]) return;
      throw OptionError("model.mass",
                        fmt::format("is indefinite: entry ({}, {}) is {}, too large for the "
                                    "diagonal entries {} and {}",
                                    i + 1, j + 1, value, mass(i, i), mass(j, j)));
    });
  }
  SparseMatrix scaled = submatrix(mass, massive, massive);
  for (Index i = 0; i < scaled.rows(); ++i) {
    for (Index p = scaled.row_starts()[i]; p < scaled.row_starts()[i + 1]; ++p) {
      scaled.values()[p] /= roots[massive[i]] * roots[massive[scaled.column_indices()[p]]];
    }
  }
  return scaled;
}

bool diagonally_dominant(const SparseMatrix& scaled) {
  for (Index i = 0; i < scaled.rows(); ++i) {
    double sum = 0;
    for_each_in_row(scaled, i, [&](Index, double value) { sum += std::abs(value); });
    if (sum > 2 - slack) return false;
  }
  return true;
}

// Conjugate gradients with positive curvature throughout cannot shrink the residual along an
// eigenvector of eigenvalue ≤ 0. So convergence from a random start shows that there is none. A
// scaled mass matrix is well conditioned, and in 3D this costs far less than a factorization.
bool conjugate_gradients_converge(const SparseMatrix& scaled) {
  constexpr int max_iterations = 300;
  const Block work(scaled.rows(), 3);
  const Columns residual = work.slice(0, 1), direction = work.slice(1, 1);
  const Columns product = work.slice(2, 1);
  set_random(residual[0]);
  copy(residual, direction);
  double square = dot(residual, residual);
  for (int iteration = 0; iteration < max_iterations && square > 1e-16; ++iteration) {
    multiply(scaled, direction[0], product[0]);
    const double curvature = dot(direction, product);
    if (curvature <= slack * dot(direction, direction)) return false;
    add(-square / curvature, product, 1, residual);
    const double next = dot(residual, residual);
    add(1, residual, next / square, direction);
    square = next;
  }
  return square <= 1e-16;
}

}  // namespace

void check_mass(const SparseMatrix& mass, std::vector<std::string>& notes) {
  const SparseMatrix scaled = scaled_mass(mass);
  if (diagonally_dominant(scaled) || conjugate_gradients_converge(scaled) ||
      SymmetricSolver(scaled).positive_definite()) {
    return;
  }
  const SparseMatrix identity = SparseMatrix::diagonal(std::vector<double>(scaled.rows(), 1));
  if (!SymmetricSolver(combine(1, scaled, slack, identity)).positive_definite()) {
    throw OptionError("model.mass", "is indefinite: some motion has a negative kinetic energy");
  }
  notes.emplace_back(
      "model.mass is singular in a direction that is not a single unknown. The initial values must "
      "balance the forces in that direction themselves: they were not adjusted for it.");
}

}  // namespace hbvm
