#pragma once

#include "pencil/symmetric_solver.hpp"

namespace hbvm {

// Measures how much of a force acts on the null space of M. It needs no stiffness, so it serves
// where the massless directions cannot be solved for.
class MasslessPart {
 public:
  explicit MasslessPart(const Operator& mass);

  // Both are in units that give M a unit diagonal.
  double size_of_whole(std::span<const double> force) const;
  double size_of_part(std::span<const double> force);

 private:
  std::vector<double> masses_;  // the diagonal of M; the largest of them for a zero row
  SymmetricSolver shifted_;
};

}  // namespace hbvm
