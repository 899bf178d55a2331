#pragma once

#include <numeric>

#include "base/sparse_rows.hpp"

namespace hbvm {

// For each row, the first of its cluster: those that the entries join to it, in either direction.
inline std::vector<Index> clusters_of(const SparseMatrix& matrix) {
  std::vector<Index> first(matrix.rows());
  std::iota(first.begin(), first.end(), 0);
  const auto root = [&](Index i) {
    for (; first[i] != i; i = first[i]) first[i] = first[first[i]];
    return i;
  };
  for (Index i = 0; i < matrix.rows(); ++i) {
    for_each_in_row(matrix, i, [&](Index j, double) {
      const Index a = root(i), b = root(j);
      first[std::max(a, b)] = std::min(a, b);
    });
  }
  for (Index i = 0; i < matrix.rows(); ++i) first[i] = root(i);
  return first;
}

}  // namespace hbvm
