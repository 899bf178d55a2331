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

}  // namespace hbvm
