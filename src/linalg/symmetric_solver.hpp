#pragma once

#include <memory>
#include <span>

#include "hbvm/sparse_matrix.hpp"

namespace hbvm {

// LDLᵀ of one real symmetric matrix, without pivoting.
class SymmetricSolver {
 public:
  explicit SymmetricSolver(const SparseMatrix& matrix);
  ~SymmetricSolver();

  // Every pivot is positive and well above the round-off of its diagonal entry.
  bool positive_definite() const;

  void solve(std::span<double> x);  // in place

 private:
  struct Factors;
  std::unique_ptr<Factors> factors_;
};

}  // namespace hbvm
