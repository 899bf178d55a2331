#pragma once

#include <optional>

#include "base/sparse_rows.hpp"
#include "linalg/halo.hpp"
#include "linalg/split_vector.hpp"

// Algebra on whole sparse matrices. A SparseMatrix is this rank's rows, with its columns numbered
// over all ranks, and all ranks make each call together.
namespace hbvm {

// Not given. A rank may have no rows of a matrix that is.
inline bool is_absent(const SparseMatrix& a) { return a.columns() == 0; }

bool is_zero_row(const SparseMatrix& a, Index row);

// visit(i, j, value) for this rank's entries, with i numbered over all ranks as j is.
template <class Matrix, class Visit>
void for_each_entry(Matrix& a, const Visit& visit) {
  const Index first = Partition::of(a.rows()).first();
  for (Index row = 0; row < a.rows(); ++row) {
    for (Index p = a.row_starts()[row]; p < a.row_starts()[row + 1]; ++p)
      visit(first + row, Index{a.column_indices()[p]}, a.values()[p]);
  }
}

SparseMatrix identity_matrix(const Partition& rows);
SparseMatrix transpose(const SparseMatrix& a, const Partition& columns);
SparseMatrix submatrix(const SparseMatrix& a, const Subset& rows, const Subset& columns);

// α A + β B. A term that is absent or has the factor 0 adds nothing to the pattern.
SparseMatrix combine(double alpha, const SparseMatrix& a, double beta, const SparseMatrix& b);

// A x in working precision; or |A| x, with the magnitudes of the entries.
std::vector<double> product(const SparseMatrix& a, std::span<const double> x,
                            bool magnitudes = false);

// The entries of a vector at the columns that this rank's rows of a matrix read.
class ColumnValues {
 public:
  ColumnValues(const SparseMatrix& a, const Partition& columns);

  void set(std::span<const double> own);
  double operator[](Index column) const { return values_[local_[column]]; }

 private:
  LocalColumns local_;
  std::optional<Halo> halo_;
  std::vector<double> values_;
};

ColumnValues diagonal_of(const SparseMatrix& a);

// The rows of A diag(w) B, for weights w that change. A and B must outlive it.
class WeightedProduct {
 public:
  WeightedProduct(const SparseMatrix& a, const SparseMatrix& b);

  // This rank's share of the most entries that Bᵀ B can have.
  static double most_entries(const SparseMatrix& b);

  void set_weights(std::span<const double> w) { weights_.set(w); }

  // visit(column, term) for each term of a row, so a column can come several times. The factors are
  // multiplied in an order that rounds an entry of Bᵀ diag(w) B as it does its mirror image.
  template <class Visit>
  void for_each_term(Index row, const Visit& visit) const {
    for_each_in_row(*a_, row, [&](Index k, double left) {
      const double weight = weights_[k];
      const Index place = local_[k], own = b_->rows();
      for_each_in_row(place < own ? *b_ : fetched_, place < own ? place : place - own,
                      [&](Index column, double right) { visit(column, weight * (left * right)); });
    });
  }

 private:
  const SparseMatrix* a_;
  const SparseMatrix* b_;
  LocalColumns local_;
  ColumnValues weights_;
  SparseMatrix fetched_;  // the rows of B that A reads and other ranks hold
};

}  // namespace hbvm
