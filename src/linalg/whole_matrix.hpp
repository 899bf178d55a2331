#pragma once

#include "base/small_matrix.hpp"
#include "linalg/split_matrix.hpp"

namespace hbvm {

// From each rank's rows of a small sparse matrix, all of it as a dense one on every rank.
inline SmallMatrix whole_matrix(const SparseMatrix& a) {
  SmallMatrix whole(static_cast<int>(total_rows(a.rows())), static_cast<int>(a.columns()));
  for_each_entry(a, [&](Index i, Index j, double value) {
    whole(static_cast<int>(i), static_cast<int>(j)) = value;
  });
  ranks().sum({whole.data(), static_cast<size_t>(whole.rows()) * whole.columns()});
  return whole;
}

}  // namespace hbvm
