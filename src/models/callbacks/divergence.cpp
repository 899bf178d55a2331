#include "models/callbacks/divergence.hpp"

#include <cmath>

#include "linalg/differences.hpp"
#include "linalg/split_vector.hpp"

namespace hbvm {
namespace {

// Differences cost an evaluation of f for each unknown, so a larger system needs its own Jacobian.
constexpr size_t most_differences = 64;

// A sum below this part of its terms has cancelled, and may be nothing but their errors.
constexpr double cancelled = 1e-3;

// Σ ∂f_i/∂y_i by differences, with their usual steps stretched; 0 if its terms cancel.
double divergence(const StageFunction& f, double t, In y, double stretch) {
  // Each unknown is moved by its own size, so that the answer does not depend on the units. One
  // that is exactly zero takes a small part of the largest.
  constexpr double part_of_largest = 1e-4;
  const double size_of_zero = part_of_largest * largest_magnitude(y);
  std::vector<double> sizes(y.size());
  for (size_t i = 0; i < y.size(); ++i) sizes[i] = y[i] == 0 ? size_of_zero : 0;
  const SparseMatrix jacobian = differenced_jacobian(f, t, y, {sizes, stretch});
  double sum = 0, terms = 0;
  for (Index i = 0; i < jacobian.rows(); ++i) {
    sum += jacobian(i, i);
    terms += std::abs(jacobian(i, i));
  }
  return std::abs(sum) > cancelled * terms ? sum : 0;
}

bool has_trace(const SparseMatrix& jacobian) {
  double trace = 0, terms = 0;
  const Index first = Partition::of(jacobian.rows()).first();
  for (Index i = 0; i < jacobian.rows(); ++i) trace += jacobian(i, first + i);
  for (const double value : jacobian.values()) terms += std::abs(value);
  return std::abs(range_of_values({&trace, 1}).sum) > cancelled * range_of_values({&terms, 1}).sum;
}

}  // namespace

bool changes_volume(const FirstOrderSystem& system, double t, In y) {
  if (RowShares(std::ssize(y)).distributed || y.size() > most_differences)
    return system.jacobian && has_trace(system.jacobian(t, y));
  // A divergence that is only an error of the differences would change with their step.
  // Both steps are longer than usual, since the rounding of f must not pass for a divergence.
  constexpr double coarser = 50, finer = 5, agreement = 0.1;
  const double coarse = divergence(system.rhs_stages, t, y, coarser);
  return coarse != 0 &&
         std::abs(divergence(system.rhs_stages, t, y, finer) / coarse - 1) < agreement;
}

}  // namespace hbvm
