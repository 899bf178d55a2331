#pragma once

#include <optional>

#include "hbvm/sparse_matrix.hpp"
#include "linalg/block.hpp"
#include "linalg/eigenbasis.hpp"

namespace hbvm {

// A constant linear map whose product is known more accurately than its assembled matrix gives it.
class Operator {
 public:
  virtual ~Operator() = default;

  // The assembled matrix, for factorizations.
  virtual const SparseMatrix& matrix() const = 0;

  // One tile of A·in, into a tile buffer of in.count columns. Rows past the last come out as zero.
  // Called from several threads at once.
  virtual void apply_tile(Index tile, ConstColumns in, double* out) const = 0;

  // If fast transforms diagonalise it.
  virtual const Eigenbasis* eigenbasis() const { return nullptr; }

  // If it is a multiple of the identity.
  virtual std::optional<double> multiple() const { return std::nullopt; }

  // out = A·in
  void apply(ConstColumns in, Columns out) const;
};

// Sums each row in twice the working precision: a stiffness matrix's products cancel badly.
class SparseOperator final : public Operator {
 public:
  explicit SparseOperator(SparseMatrix matrix);
  const SparseMatrix& matrix() const override { return matrix_; }
  void apply_tile(Index tile, ConstColumns in, double* out) const override;
  std::optional<double> multiple() const override;

 private:
  SparseMatrix matrix_;
  bool is_diagonal_;
};

}  // namespace hbvm
