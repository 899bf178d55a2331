#include "models/structure/massless_part.hpp"

#include <cmath>

#include "linalg/split_matrix.hpp"

namespace hbvm {
namespace {

// Each pass multiplies an eigenvector of the scaled M by shift / (shift + its eigenvalue). The
// shift lies above the rounding of a printed matrix, and below the eigenvalues of finite elements.
constexpr double shift = 1e-5;
constexpr int passes = 8;

std::vector<double> positive_diagonal(const Operator& mass) {
  std::vector<double> masses(mass.matrix().rows());
  for (Index i = 0; i < std::ssize(masses); ++i) masses[i] = mass.matrix()(i, mass.first_row() + i);
  const double largest = largest_magnitude(masses);
  std::ranges::replace(masses, 0.0, largest > 0 ? largest : 1);
  return masses;
}

SparseMatrix shifted(const Operator& mass, const std::vector<double>& masses) {
  SparseMatrix diagonal = identity_matrix(Partition::of(std::ssize(masses)));
  std::ranges::copy(masses, diagonal.values().begin());
  return combine(1, mass.matrix(), shift, diagonal);
}

}  // namespace

MasslessPart::MasslessPart(const Operator& mass)
    : masses_(positive_diagonal(mass)), shifted_(shifted(mass, masses_)) {}

double MasslessPart::size_of_whole(std::span<const double> force) const {
  std::vector<double> scaled(force.size());
  for (size_t i = 0; i < force.size(); ++i) scaled[i] = force[i] / std::sqrt(masses_[i]);
  return largest_magnitude(scaled);
}

double MasslessPart::size_of_part(std::span<const double> force) {
  std::vector<double> part(force.begin(), force.end());
  for (int pass = 0; pass < passes; ++pass) {
    shifted_.solve(part);
    for (size_t i = 0; i < part.size(); ++i) part[i] *= shift * masses_[i];
  }
  return size_of_whole(part);
}

}  // namespace hbvm
