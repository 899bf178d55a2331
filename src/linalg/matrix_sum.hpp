#pragma once

#include <vector>

#include "base/sparse_rows.hpp"

namespace hbvm {

// The assembled terms of a pencil, as factorizations read them. The sum is never formed.
struct MatrixSum {
  struct Term {
    int power = 0;
    double scale = 1;
    const SparseMatrix* matrix = nullptr;  // null: the identity
    Index first_row = 0;                   // see Operator
  };

  Index rows = 0;
  std::vector<Term> terms;
  bool symmetric = false;

  // visit(column, power, value) for each stored entry of a row; a column can come several times.
  // Columns count from this rank's first row.
  template <class Visit>
  void for_each_in_row(Index row, const Visit& visit) const {
    for (const Term& term : terms) {
      if (term.matrix == nullptr) {
        visit(row, term.power, term.scale);
        continue;
      }
      hbvm::for_each_in_row(*term.matrix, row, [&](Index column, double value) {
        visit(column - term.first_row, term.power, term.scale * value);
      });
    }
  }
};

// The places of a sum's entries, of their mirror images and of the diagonal, by sorted rows.
struct Pattern {
  explicit Pattern(const MatrixSum& sum);
  Index rows() const { return std::ssize(starts) - 1; }
  bool operator==(const Pattern&) const = default;

  std::vector<Index> starts;
  std::vector<Index> columns;
};

// Whether a matrix equals its transpose to the last bit. Each rank passes its rows.
bool is_symmetric(const SparseMatrix& rows, Index first_row = 0);

}  // namespace hbvm
