#pragma once

#include <optional>

#include "linalg/halo.hpp"
#include "linalg/sparse_algebra.hpp"

// Where a matrix's rows are split among the ranks: what this rank's rows need from the others.
// Columns are numbered over all ranks. All ranks must construct and fetch together.
namespace hbvm {

// The entries of a split vector, at the columns of a matrix.
class ColumnValues {
 public:
  ColumnValues(const SparseMatrix& a, const Partition& columns);

  // Takes this rank's entries, which must last while the values are read.
  void fetch(std::span<const double> own);

  double operator[](Index column) const {
    const auto place = static_cast<size_t>(column - first_);
    return place < own_.size() ? own_[place] : of_other(column);
  }

 private:
  double of_other(Index column) const;

  Index first_;
  std::vector<Index> others_;
  std::optional<Halo> halo_;
  std::span<const double> own_;
  const double* fetched_ = nullptr;
};

// The rows of B that a product A B reads.
class ReachedRows {
 public:
  ReachedRows(const SparseMatrix& a, const SparseMatrix& b, const Partition& rows_of_b);

  // Only other ranks' rows are kept, so B is passed again.
  template <class Visit>
  void for_each_in_row(const SparseMatrix& b, Index row, const Visit& visit) const {
    if (row >= first_ && row < first_ + b.rows())
      return hbvm::for_each_in_row(b, row - first_, visit);
    hbvm::for_each_in_row(fetched_, std::ranges::lower_bound(others_, row) - others_.begin(),
                          visit);
  }

 private:
  Index first_;
  std::vector<Index> others_;
  SparseMatrix fetched_;
};

}  // namespace hbvm
