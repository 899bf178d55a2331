#include "models/structure/mass_check.hpp"

#include <fmt/core.h>

#include <cmath>

#include "base/option_error.hpp"
#include "linalg/block_ops.hpp"
#include "linalg/split_matrix.hpp"
#include "pencil/symmetric_solver.hpp"
#include "system/checks.hpp"

namespace hbvm {
namespace {

// An eigenvalue of the scaled matrix this far below zero can come from printing a singular one.
constexpr double slack = 1e-6;

// The rows and columns with mass, scaled to a unit diagonal.
SparseMatrix scaled_mass(SparseMatrix mass) {
  const Partition rows = Partition::of(mass.rows());
  const std::vector<double> own_diagonal = diagonal_of(mass, rows);
  ColumnValues diagonal(mass, rows);
  diagonal.fetch(own_diagonal);
  std::vector<Index> massive;
  check_on_each_rank([&] {
    for (Index row = 0; row < mass.rows(); ++row) {
      if (own_diagonal[row] > 0) massive.push_back(row);
      if (own_diagonal[row] >= 0) continue;
      throw OptionError("model.mass",
                        fmt::format("entry ({0}, {0}) is {1}; a mass cannot be negative",
                                    rows.first() + row + 1, own_diagonal[row]));
    }
  });
  check_on_each_rank([&] {
    for (Index row = 0; row < mass.rows(); ++row) {
      for (Index p = mass.row_starts()[row]; p < mass.row_starts()[row + 1]; ++p) {
        const Index i = rows.first() + row, j = mass.column_indices()[p];
        const double scale = std::sqrt(diagonal[i]) * std::sqrt(diagonal[j]);
        double& value = mass.values()[p];
        if (std::abs(value) > (1 + slack) * scale) {
          throw OptionError("model.mass",
                            fmt::format("is indefinite: entry ({}, {}) is {}, too large for the "
                                        "diagonal entries {} and {}",
                                        i + 1, j + 1, value, diagonal[i], diagonal[j]));
        }
        if (scale > 0) value /= scale;
      }
    }
  });
  if (!on_any_rank(std::ssize(massive) < mass.rows())) return mass;
  return submatrix(mass, massive, massive, rows);
}

bool diagonally_dominant(const SparseMatrix& scaled) {
  double largest = 0;
  for (Index i = 0; i < scaled.rows(); ++i) {
    double sum = 0;
    for_each_in_row(scaled, i, [&](Index, double value) { sum += std::abs(value); });
    largest = std::max(largest, sum);
  }
  return max_over_ranks(largest) <= 2 - slack;
}

// Conjugate gradients with positive curvature throughout cannot shrink the residual along an
// eigenvector of eigenvalue ≤ 0. So convergence from a random start shows that there is none. A
// scaled mass matrix is well conditioned, and in 3D this costs far less than a factorization.
bool conjugate_gradients_converge(const SparseMatrix& scaled, const Partition& rows) {
  constexpr int max_iterations = 300;
  const Block work(scaled.rows(), 3);
  const Columns residual = work.slice(0, 1), direction = work.slice(1, 1);
  const Columns product = work.slice(2, 1);
  ColumnValues along(scaled, rows);
  set_random(residual[0]);
  copy(residual, direction);
  double square = dot(residual, residual);
  for (int iteration = 0; iteration < max_iterations && square > 1e-16; ++iteration) {
    along.fetch(direction[0]);
    for (Index i = 0; i < scaled.rows(); ++i) {
      double sum = 0;
      for_each_in_row(scaled, i, [&](Index j, double value) { sum += value * along[j]; });
      product[0][i] = sum;
    }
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
  const Partition rows = Partition::of(scaled.rows());
  if (diagonally_dominant(scaled) || conjugate_gradients_converge(scaled, rows) ||
      SymmetricSolver(scaled).positive_definite()) {
    return;
  }
  const SparseMatrix identity = diagonal_matrix(std::vector<double>(scaled.rows(), 1), rows);
  if (!SymmetricSolver(combine(1, scaled, slack, identity)).positive_definite()) {
    throw OptionError("model.mass", "is indefinite: some motion has a negative kinetic energy");
  }
  notes.emplace_back(
      "model.mass is singular in a direction that is not a single unknown. The initial values must "
      "balance the forces in that direction themselves: they were not adjusted for it.");
}

}  // namespace hbvm
