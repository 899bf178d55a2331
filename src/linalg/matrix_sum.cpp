#include "linalg/matrix_sum.hpp"

#include <algorithm>
#include <numeric>

namespace hbvm {

Pattern::Pattern(const MatrixSum& sum) : starts(sum.rows + 1) {
  const auto for_each_place = [&](const auto& visit) {
    for (Index row = 0; row < sum.rows; ++row) {
      visit(row, row);
      sum.for_each_in_row(row, [&](Index column, int, double) {
        if (column == row) return;
        visit(row, column);
        visit(column, row);
      });
    }
  };
  for_each_place([&](Index row, Index) { ++starts[row + 1]; });
  std::partial_sum(starts.begin(), starts.end(), starts.begin());
  columns.resize(starts.back());
  for_each_place([&](Index row, Index column) { columns[starts[row]++] = column; });

  // Now starts[row] is where the row ends.
  Index first = 0;
  Index kept = 0;
  for (Index row = 0; row < sum.rows; ++row) {
    const Index end = starts[row];
    std::sort(columns.begin() + first, columns.begin() + end);
    starts[row] = kept;
    for (Index p = first; p < end; ++p) {
      if (p == first || columns[p] != columns[kept - 1]) columns[kept++] = columns[p];
    }
    first = end;
  }
  starts.back() = kept;
  columns.resize(kept);
  columns.shrink_to_fit();
}

bool is_symmetric(const SparseMatrix& matrix) {
  if (matrix.rows() != matrix.columns()) return false;
  const auto starts = matrix.row_starts();
  for (Index row = 0; row < matrix.rows(); ++row) {
    for (Index p = starts[row]; p < starts[row + 1]; ++p) {
      const Index column = matrix.column_indices()[p];
      if (column != row && matrix(column, row) != matrix.values()[p]) return false;
    }
  }
  return true;
}

}  // namespace hbvm
