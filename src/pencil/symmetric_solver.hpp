#pragma once

#include "pencil/operator_pencil.hpp"

namespace hbvm {

// Solves with one real symmetric matrix. Several ranks each pass their rows, and make all calls
// together. The test and the solves each need a factorization, which is made when first asked for.
class SymmetricSolver {
 public:
  explicit SymmetricSolver(SparseMatrix matrix);
  SymmetricSolver(SymmetricSolver&&) = delete;  // the pencil points to the matrix

  // By more than the round-off of its diagonal.
  bool positive_definite();

  void solve(std::span<double> x);  // in place; throws SingularMatrix

 private:
  Partition rows_;
  SparseOperator matrix_;
  std::unique_ptr<OperatorPencil> pencil_;
  std::unique_ptr<Factorization> factors_;
  std::optional<bool> definite_;
  Block x_;
};

}  // namespace hbvm
