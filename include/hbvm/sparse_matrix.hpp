#pragma once

#include <cstddef>
#include <cstdint>
#include <span>
#include <vector>

namespace hbvm {

using Index = std::ptrdiff_t;

/// One entry of a sparse matrix, indexed from 0.
struct Entry {
  Index row = 0;
  Index column = 0;
  double value = 0;
};

/// A real matrix in compressed rows, with each row's columns in increasing order.
class SparseMatrix {
 public:
  SparseMatrix() = default;

  /// Entries come in any order; those at one place are summed. Zeros stay in the pattern.
  SparseMatrix(Index rows, Index columns, const std::vector<Entry>& entries);

  /// Takes over compressed rows, sorting and summing within a row where needed.
  SparseMatrix(Index rows, Index columns, std::vector<Index> row_starts,
               std::vector<std::int32_t> column_indices, std::vector<double> values);

  static SparseMatrix diagonal(std::span<const double> values);

  Index rows() const { return rows_; }
  Index columns() const { return columns_; }
  bool empty() const { return rows_ == 0; }

  std::span<const Index> row_starts() const { return row_starts_; }
  std::span<const std::int32_t> column_indices() const { return column_indices_; }
  std::span<const double> values() const { return values_; }
  std::span<double> values() { return values_; }

  /// The entry at a place, 0 outside the pattern.
  double operator()(Index row, Index column) const;

 private:
  void sort_and_merge_rows();

  Index rows_ = 0;
  Index columns_ = 0;
  std::vector<Index> row_starts_{0};
  std::vector<std::int32_t> column_indices_;
  std::vector<double> values_;
};

}  // namespace hbvm
