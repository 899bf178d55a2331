#pragma once

#include "pencil/symmetric_solver.hpp"

namespace hbvm {

// Applies N (NᵀTN)⁻¹ Nᵀ, where the columns of N span the null space of a positive semidefinite B,
// and T is symmetric. It needs no N, only the factors of A = T + σB for a large σ.
//
// The eigenvalues of F = A⁻¹T = I − σA⁻¹B lie near 1 on the null space and near 0 elsewhere, also
// if B has been rounded. A polynomial in F that steps from 0 to 1 keeps the first kind alone.
class NullSpaceSolver {
 public:
  // Null unless T is positive definite on the null space, and some σ parts the two kinds of
  // eigenvalue. B must outlive the solver.
  static std::unique_ptr<NullSpaceSolver> find(const SparseMatrix& t, const Operator& b);

  NullSpaceSolver(const SparseMatrix& t, const Operator& b, double margin);

  void factor(const SparseMatrix& t);  // another T, of much the same size
  bool positive_definite() { return shifted_->positive_definite(); }

  // In place, to the round-off of values of the size `scale` to which x will be added. Rounding in
  // A leaves an error of about 1e-10 of x itself. False if it fails; throws SingularMatrix.
  bool solve(std::span<double> x, double scale);

  // A random vector of the null space.
  const std::vector<double>& sample() const { return sample_; }

  // Whether C N = 0, to the digits with which a matrix of the size of `whole` is printed.
  bool annihilated_by(const SparseMatrix& c, const SparseMatrix& whole) const;

 private:
  bool sum_series(std::span<double> x, double scale, int max_terms);
  void keep_massive(ConstColumns in, Columns out);
  bool draw_sample(const SparseMatrix& t);
  double size_in_units(std::vector<double> x) const;

  const Operator& b_;
  double margin_;  // σ over the largest T_ii / B_ii
  double shift_ = 0;
  std::unique_ptr<SymmetricSolver> shifted_;
  std::vector<double> units_;  // of each unknown, in which T and B have diagonals of at most 1
  std::vector<double> sample_;
  Block term_;
  Block image_;
};

}  // namespace hbvm
