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

bool is_zero_row(const SparseMatrix& a, Index row);

// y = A x in plain arithmetic, for checks.
void multiply(const SparseMatrix& a, std::span<const double> x, std::span<double> y);

// Values in ±[1, 2) for probing a matrix, the same on every run.
void set_random(std::span<double> x);

SparseMatrix transpose(const SparseMatrix& a);

// α A + β B. A term that is empty or has the factor 0 adds nothing to the pattern.
SparseMatrix combine(double alpha, const SparseMatrix& a, double beta, const SparseMatrix& b);

// The listed rows and columns, each list in increasing order.
SparseMatrix submatrix(const SparseMatrix& a, std::span<const Index> rows,
                       std::span<const Index> columns);

}  // namespace hbvm
