#pragma once

#include <memory>
#include <span>

#include "hbvm/sparse_matrix.hpp"

namespace hbvm {

// LDLᵀ of one real symmetric matrix, without pivoting. Several ranks each pass their rows, call
// all methods together, and get their back end's factorization.
class SymmetricSolver {
 public:
  explicit SymmetricSolver(const SparseMatrix& matrix);
  ~SymmetricSolver();

  // Every pivot is positive and well above the round-off of its diagonal entry.
  bool positive_definite() const;

  void solve(std::span<double> x);  // in place

 private:
  struct Factors;
  class SplitFactors;
  std::unique_ptr<Factors> factors_;
  std::unique_ptr<SplitFactors> split_;  // instead, on several ranks
};

}  // namespace hbvm
