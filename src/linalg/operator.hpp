#pragma once

#include <mutex>
#include <optional>

#include "linalg/eigenbasis.hpp"
#include "linalg/halo.hpp"

namespace hbvm {

// A constant linear map whose product is known more accurately than its assembled matrix gives it.
class Operator {
 public:
  virtual ~Operator() = default;

  // This rank's rows of the assembled matrix, for factorizations, and the column in which the first
  // of them meets the diagonal.
  virtual const SparseMatrix& matrix() const = 0;
  virtual Index first_row() const { return 0; }

  // Fetches the rows of `in` that other ranks hold. It comes before apply_tile() on these columns
  // or on a slice of them, and again whenever they change.
  void gather(ConstColumns in) const {
    if (halo_) halo_->gather(in);
  }

  // One tile of A·in, into a tile buffer of in.count columns. Rows past the last come out as zero.
  // Called from several threads at once.
  virtual void apply_tile(Index tile, ConstColumns in, double* out) const = 0;

  // The same for consecutive tiles of one column, which may be quicker.
  virtual void apply_tiles(Index first, Index end, ConstColumns in, double* out) const {
    for (Index tile = first; tile < end; ++tile)
      apply_tile(tile, in, out + (tile - first) * tile_rows);
  }

  // If fast transforms diagonalise it.
  virtual const Eigenbasis* eigenbasis() const { return nullptr; }

  // If it is a multiple of the identity.
  virtual std::optional<double> multiple() const { return std::nullopt; }

  // For each row, Σ_j |A_ij| or a little more, as one column.
  virtual void bound_rows(Columns out) const;

  // In one process: how far apart a row and a column of an entry can be, the shorter way round.
  virtual Index reach() const;

  // out = A·in + keep·out. With keep = 0, out is not read.
  void apply(ConstColumns in, Columns out, double keep = 0) const;

 protected:
  ConstColumns with_halo(ConstColumns in) const { return halo_ ? halo_->extended(in) : in; }

  std::shared_ptr<Halo> halo_;  // null if all that it reads is on this rank
};

// An operator on a grid. It needs no matrix for its product, and assembles one when first asked.
class StencilOperator : public Operator {
 public:
  const SparseMatrix& matrix() const final;

 protected:
  virtual SparseMatrix assemble() const = 0;

  // Lets with_halo() reach `width` rows before and after this rank's. If `periodic`, the first row
  // of all follows the last.
  void reach_neighbours(const Partition& rows, Index width, bool periodic);

 private:
  mutable std::once_flag assembled_;
  mutable SparseMatrix matrix_;
};

// Sums each row in twice the working precision: a stiffness matrix's products cancel badly.
class SparseOperator final : public Operator {
 public:
  explicit SparseOperator(SparseMatrix matrix);  // which reads this rank's rows alone

  // This rank's rows of a matrix, which reads vectors that are split as `columns` are.
  SparseOperator(SparseMatrix rows, const Partition& columns);

  Index first_row() const override { return first_row_; }
  const SparseMatrix& matrix() const override { return matrix_; }
  void apply_tile(Index tile, ConstColumns in, double* out) const override;
  std::optional<double> multiple() const override;

 private:
  SparseMatrix matrix_;
  Index first_row_ = 0;
  bool is_diagonal_;
  std::vector<std::int32_t> halo_columns_;  // the entries' columns, as the halo numbers them
};

}  // namespace hbvm
