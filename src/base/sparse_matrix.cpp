#include "hbvm/sparse_matrix.hpp"

#include <fmt/core.h>

#include <algorithm>
#include <limits>
#include <numeric>
#include <tuple>

#include "base/sparse_rows.hpp"
#include "hbvm/error.hpp"

namespace hbvm {
namespace {

void check_shape(Index rows, Index columns) {
  constexpr Index limit = std::numeric_limits<std::int32_t>::max();
  if (rows < 0 || columns < 0 || rows > limit || columns > limit) {
    throw InputError(fmt::format("a sparse matrix cannot be {} x {}", rows, columns));
  }
}

void check_place(Index row, Index column, Index rows, Index columns) {
  if (row < 0 || row >= rows || column < 0 || column >= columns) {
    throw InputError(fmt::format("entry ({}, {}) lies outside a {} x {} matrix, indexed from 0",
                                 row, column, rows, columns));
  }
}

}  // namespace

SparseMatrix::SparseMatrix(Index rows, Index columns, const std::vector<Entry>& entries)
    : rows_(rows), columns_(columns), column_indices_(entries.size()), values_(entries.size()) {
  check_shape(rows, columns);
  row_starts_.assign(rows + 1, 0);
  for (const Entry& entry : entries) {
    check_place(entry.row, entry.column, rows, columns);
    ++row_starts_[entry.row + 1];
  }
  std::partial_sum(row_starts_.begin(), row_starts_.end(), row_starts_.begin());
  std::vector<Index> next(row_starts_.begin(), row_starts_.end() - 1);
  for (const Entry& entry : entries) {
    const Index place = next[entry.row]++;
    column_indices_[place] = static_cast<std::int32_t>(entry.column);
    values_[place] = entry.value;
  }
  sort_and_merge_rows();
}

SparseMatrix::SparseMatrix(Index rows, Index columns, std::vector<Index> row_starts,
                           std::vector<std::int32_t> column_indices, std::vector<double> values)
    : rows_(rows),
      columns_(columns),
      row_starts_(std::move(row_starts)),
      column_indices_(std::move(column_indices)),
      values_(std::move(values)) {
  check_shape(rows, columns);
  if (std::ssize(row_starts_) != rows + 1 || row_starts_.front() != 0 ||
      row_starts_.back() != std::ssize(values_) || column_indices_.size() != values_.size() ||
      !std::is_sorted(row_starts_.begin(), row_starts_.end())) {
    throw InputError(fmt::format(
        "compressed rows need {} row starts that rise from 0 to the number of entries; got {} "
        "starts, {} column indices and {} values",
        rows + 1, row_starts_.size(), column_indices_.size(), values_.size()));
  }
  for (Index row = 0; row < rows; ++row) {
    for (Index p = row_starts_[row]; p < row_starts_[row + 1]; ++p) {
      check_place(row, column_indices_[p], rows, columns);
    }
  }
  sort_and_merge_rows();
}

SparseMatrix SparseMatrix::diagonal(std::span<const double> values) {
  const Index size = std::ssize(values);
  return matrix_by_rows(size, size, size,
                        [&](Index row, const auto& add) { add(row, values[row]); });
}

double SparseMatrix::operator()(Index row, Index column) const {
  check_place(row, column, rows_, columns_);
  const auto end = column_indices_.begin() + row_starts_[row + 1];
  const auto found = std::lower_bound(column_indices_.begin() + row_starts_[row], end, column);
  return found != end && *found == column ? values_[found - column_indices_.begin()] : 0.0;
}

void SparseMatrix::sort_and_merge_rows() {
  std::vector<std::pair<std::int32_t, double>> unsorted;
  Index kept = 0;
  for (Index row = 0; row < rows_; ++row) {
    const Index first = row_starts_[row];
    const Index end = row_starts_[row + 1];
    if (!std::is_sorted(column_indices_.begin() + first, column_indices_.begin() + end)) {
      unsorted.clear();
      for (Index p = first; p < end; ++p) unsorted.emplace_back(column_indices_[p], values_[p]);
      std::sort(unsorted.begin(), unsorted.end());
      for (Index p = first; p < end; ++p) {
        std::tie(column_indices_[p], values_[p]) = unsorted[p - first];
      }
    }
    row_starts_[row] = kept;
    for (Index p = first; p < end; ++p) {
      if (kept > row_starts_[row] && column_indices_[kept - 1] == column_indices_[p]) {
        values_[kept - 1] += values_[p];
      } else {
        column_indices_[kept] = column_indices_[p];
        values_[kept++] = values_[p];
      }
    }
  }
  row_starts_[rows_] = kept;
  column_indices_.resize(kept);
  values_.resize(kept);
}

}  // namespace hbvm
