#pragma once

#include "base/ranks.hpp"
#include "base/sparse_rows.hpp"
#include "hbvm/sparse_matrix.hpp"

// A matrix is this rank's rows, with its columns numbered over all ranks.
namespace hbvm {

bool is_zero_row(const SparseMatrix& a, Index row);

// Not given. A rank may have no rows of a matrix that is.
inline bool is_absent(const SparseMatrix& a) { return a.columns() == 0; }

// Values in ±[1, 2) for probing a matrix, the same on every run.
void set_random(std::span<double> x);

SparseMatrix diagonal_matrix(std::span<const double> values, const Partition& rows);
std::vector<double> diagonal_of(const SparseMatrix& a, const Partition& rows);

// Those in which this rank has entries but which it does not hold, in increasing order.
std::vector<Index> columns_of_others(const SparseMatrix& a, const Partition& columns);

// α A + β B. A term that is absent or has the factor 0 adds nothing to the pattern.
SparseMatrix combine(double alpha, const SparseMatrix& a, double beta, const SparseMatrix& b);

// All ranks call these two together.
SparseMatrix transpose(const SparseMatrix& a, const Partition& rows, const Partition& columns);

// Each rank lists some of its own rows and columns, in increasing order and counted from its first.
SparseMatrix submatrix(const SparseMatrix& a, std::span<const Index> rows,
                       std::span<const Index> columns, const Partition& all_columns);

}  // namespace hbvm
