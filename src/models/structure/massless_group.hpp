#pragma once

#include "linalg/split_matrix.hpp"
#include "models/structure/null_space_solver.hpp"

namespace hbvm {

// Some directions N without mass, and the factors by which the equations Nᵀr = 0 are solved for
// them. They are either single unknowns, or oblique: the null space of a matrix.
class MasslessGroup {
 public:
  explicit MasslessGroup(Subset unknowns) : unknowns_(std::move(unknowns)) {}
  explicit MasslessGroup(const Operator& singular);  // which must outlive it
  static MasslessGroup none(Index rows);

  const Subset& unknowns() const { return unknowns_; }  // those that they can move
  bool empty() const { return unknowns_.empty(); }
  bool oblique() const { return singular_ != nullptr; }

  // Prepares to solve with NᵀTN, from the rows and columns of unknowns() of a symmetric T.
  void factor(SparseMatrix block);
  void forget_factors();
  bool factored() const { return on_axes_ || off_axes_; }
  bool positive_definite();

  // N (NᵀTN)⁻¹ Nᵀ r at unknowns(), if there is such a thing. It is to be added to values of the
  // size `scale`.
  std::optional<std::vector<double>> solve(std::span<const double> r, double scale);

  const NullSpaceSolver& null_space() const { return *off_axes_; }  // if oblique and factored

 private:
  Subset unknowns_;
  const Operator* singular_ = nullptr;
  std::unique_ptr<SymmetricSolver> on_axes_;
  std::unique_ptr<NullSpaceSolver> off_axes_;
};

}  // namespace hbvm
