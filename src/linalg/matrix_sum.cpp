#include "linalg/matrix_sum.hpp"

#include <algorithm>
#include <bit>
#include <numeric>

#include "base/ranks.hpp"
#include "linalg/block_ops.hpp"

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

// In a symmetric matrix, a hash of each entry cancels that of its mirror image. So no entry need be
// looked up, or sent to another rank.
bool is_symmetric(const SparseMatrix& rows, Index first_row) {
  std::uint64_t balance = 0;
  for (Index row = 0; row < rows.rows(); ++row) {
    const Index i = first_row + row;
    for_each_in_row(rows, row, [&](Index j, double value) {
      if (i == j || value == 0) return;
      const std::uint64_t place = scrambled((std::min(i, j) << 32) + std::max(i, j));
      const std::uint64_t hash = scrambled(place + std::bit_cast<std::uint64_t>(value));
      balance += i < j ? hash : -hash;
    });
  }
  return sum_over_ranks(balance) == 0;
}

}  // namespace hbvm
