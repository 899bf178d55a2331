#include "models/structure/modal_damping.hpp"

#include <cmath>

#include "base/dense.hpp"
#include "linalg/block_ops.hpp"
#include "linalg/whole_matrix.hpp"
#include "system/checks.hpp"

namespace hbvm {
namespace {

// The modes come from (M, K + σM), which is definite with free bodies and massless unknowns too.
// The errors of the lowest grow with σ, and those of the highest with its inverse. This part of a
// typical squared frequency lies between the two. A negative stiffness is met by a larger one.
constexpr double first_shift = 1e-4, shift_growth = 100;
constexpr int most_shifts = 8;

constexpr double least_mass = 1e-13;  // of the largest eigenvalue; less is round-off

SymmetricEigen shifted_modes(const SmallMatrix& mass, SmallMatrix stiffness, double shift) {
  // An unknown that only a damper or a potential holds takes no part in any mode.
  for (int i = 0; i < mass.rows(); ++i) {
    if (mass(i, i) == 0 && stiffness(i, i) == 0) stiffness(i, i) = 1;
  }
  for (int attempt = 0; attempt < most_shifts; ++attempt, shift *= shift_growth) {
    try {
      return symmetric_eigen(mass, stiffness + shift * mass);
    } catch (const SingularMatrix&) {
      continue;
    }
  }
  throw OptionError("model.modal_damping",
                    "the structure has no modes, since model.stiffness is not positive definite "
                    "in the directions without mass");
}

}  // namespace

double typical_square_frequency(const Operator& stiffness, const Operator* mass) {
  std::vector<double> logarithms;
  for (Index row = 0; row < stiffness.matrix().rows(); ++row) {
    const Index column = stiffness.first_row() + row;
    const double square =
        stiffness.matrix()(row, column) / (mass != nullptr ? mass->matrix()(row, column) : 1);
    if (std::isnormal(square)) logarithms.push_back(std::log(std::abs(square)));
  }
  const auto count = static_cast<double>(total_rows(std::ssize(logarithms)));
  return std::exp(range_of_values(logarithms).sum / std::max(count, 1.0));
}

SparseMatrix modal_damping_matrix(const Operator& stiffness, const Operator* mass, double ratio) {
  const SerialBlas one_thread;
  const Partition rows = Partition::of(stiffness.matrix().rows());
  const int size = static_cast<int>(rows.total()), first = static_cast<int>(rows.first());
  const SmallMatrix m =
      mass != nullptr ? whole_matrix(mass->matrix()) : SmallMatrix::identity(size);
  const SymmetricEigen modes = shifted_modes(
      m, whole_matrix(stiffness.matrix()), first_shift * typical_square_frequency(stiffness, mass));

  // C = F Fᵀ, where F has a column √(2ζω) M φ for each mode.
  SmallMatrix factor = times(m, modes.vectors);
  const Block shape(rows.count(), 1), pull(rows.count(), 1);
  for (int j = 0; j < size; ++j) {
    double weight = 0;
    if (const double modal_mass = modes.values[j]; modal_mass > least_mass * modes.values.back()) {
      // Rayleigh's quotient with an accurate product keeps the rounding of K out of a low mode.
      for (int i = 0; i < rows.count(); ++i) shape[0][i] = modes.vectors(first + i, j);
      stiffness.apply(shape, pull);
      const double frequency = std::sqrt(std::max(0.0, dot(shape, pull)) / modal_mass);
      weight = std::sqrt(2 * ratio * frequency / modal_mass);
    }
    for (int i = 0; i < size; ++i) factor(i, j) *= weight;
  }
  const SmallMatrix c = times(factor, factor.transposed());
  return matrix_by_rows(rows.count(), size, 0, [&](Index row, const auto& add) {
    const int i = first + static_cast<int>(row);
    for (int j = 0; j < size; ++j) {
      if (const double value = c(std::min(i, j), std::max(i, j)); value != 0) add(j, value);
    }
  });
}

}  // namespace hbvm
