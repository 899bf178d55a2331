#pragma once

#include "hbvm/sparse_matrix.hpp"

namespace hbvm {

// visit(column, value) for each stored entry of a row.
template <class Visit>
void for_each_in_row(const SparseMatrix& a, Index row, const Visit& visit) {
  for (Index p = a.row_starts()[row]; p < a.row_starts()[row + 1]; ++p) {
    visit(Index{a.column_indices()[p]}, a.values()[p]);
  }
}

// Makes a matrix row by row: fill(row, add) calls add(column, value) for each entry of that row.
// Room for `expected` entries is reserved at once; 0 says that their number is not known.
template <class Fill>
SparseMatrix matrix_by_rows(Index rows, Index columns, Index expected, const Fill& fill) {
  std::vector<Index> starts(rows + 1);
  std::vector<std::int32_t> indices;
  std::vector<double> values;
  indices.reserve(expected);
  values.reserve(expected);
  for (Index row = 0; row < rows; ++row) {
    fill(row, [&](Index column, double value) {
      indices.push_back(static_cast<std::int32_t>(column));
      values.push_back(value);
    });
    starts[row + 1] = std::ssize(values);
  }
  if (expected == 0) {
    indices.shrink_to_fit();
    values.shrink_to_fit();
  }
  return {rows, columns, std::move(starts), std::move(indices), std::move(values)};
}

}  // namespace hbvm
