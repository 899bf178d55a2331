#include "exact/modal/normal_modes.hpp"

#include <cmath>

#include "base/dense.hpp"

namespace hbvm::exact {
namespace {

// Of the largest mass, where all directions have the same stiffness + shift² · mass. Less is
// round-off, and as a mode it would take up an immense velocity.
constexpr double least_mass = 1e-13;

// A negative stiffness is met by a larger shift, this many times.
constexpr int most_shifts = 12;
constexpr double shift_growth = 10;

// Two modes that need a larger correction than the first have nearly one frequency, so their mixing
// is harmless. The square of the second is round-off.
constexpr double largest_correction = 1e-3, last_correction = 1e-8;
constexpr int most_corrections = 3;

SmallMatrix congruent(const SmallMatrix& matrix, const SmallMatrix& vectors) {
  return transposed_times(vectors, times(matrix, vectors));
}

// LAPACK's errors are of the size of the largest eigenvalue. One step of perturbation theory makes
// those of each pair of modes as small as the pair's own terms.
SmallMatrix correction(const SmallMatrix& m, const SmallMatrix& k, double square) {
  SmallMatrix change(m.rows(), m.rows());
  for (int j = 0; j < m.rows(); ++j) {
    for (int i = 0; i < j; ++i) {
      const double gap = k(i, i) * m(j, j) - k(j, j) * m(i, i);
      change(i, j) = (k(j, j) * m(i, j) - m(j, j) * k(i, j)) / gap;
      change(j, i) = (m(i, i) * k(i, j) - k(i, i) * m(i, j)) / gap;
      if (std::abs(change(i, j)) + std::abs(change(j, i)) < largest_correction) continue;
      change(i, j) = change(j, i) = -(k(i, j) + square * m(i, j)) / 2;
    }
  }
  return change;
}

}  // namespace

SmallMatrix symmetric_part(const SmallMatrix& matrix) {
  return 0.5 * (matrix + matrix.transposed());
}

NormalModes normal_modes(const SmallMatrix& mass, const SmallMatrix& stiffness, double shift) {
  const int size = mass.rows();
  SymmetricEigen eigen;
  for (int attempt = 1;; ++attempt, shift *= shift_growth) {
    try {
      eigen = symmetric_eigen(mass, stiffness + shift * shift * mass);
      break;
    } catch (const SingularMatrix&) {
      if (attempt == most_shifts) throw;
    }
  }
  NormalModes modes{std::move(eigen.vectors), std::vector(size, 1.0)};
  SmallMatrix m, k;
  for (int pass = 0; pass < most_corrections; ++pass) {
    m = congruent(mass, modes.vectors);
    k = congruent(stiffness, modes.vectors);
    const SmallMatrix change = correction(m, k, shift * shift);
    modes.vectors = modes.vectors + times(modes.vectors, change);
    if (change.norm() < last_correction) break;
  }
  while (modes.massless < size && eigen.values[modes.massless] <= least_mass * eigen.values.back())
    ++modes.massless;
  for (int j = 0; j < size; ++j) {
    const double square = j < modes.massless ? k(j, j) : m(j, j);
    if (!(square > 0)) throw SingularMatrix();
    if (j >= modes.massless) modes.stiffnesses[j] = k(j, j) / m(j, j);
    for (int i = 0; i < size; ++i) modes.vectors(i, j) /= std::sqrt(square);
  }
  return modes;
}

}  // namespace hbvm::exact
