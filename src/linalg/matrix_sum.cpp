#include "linalg/matrix_sum.hpp"

#include <algorithm>
#include <bit>
#include <functional>
#include <iterator>
#include <numeric>
#include <span>
#include <utility>

#include "base/ranks.hpp"
#include "linalg/block_ops.hpp"

namespace hbvm {

namespace {

// Going down the rows meets the entries of each column in order, so none need be searched for.
bool has_mirror_images(const Pattern& pattern) {
  std::vector<Index> next(pattern.starts.begin(), pattern.starts.end() - 1);
  for (Index row = 0; row < pattern.rows(); ++row) {
    if (pattern.columns[next[row]] != row) return false;
    for (Index p = next[row] + 1; p < pattern.starts[row + 1]; ++p) {
      if (pattern.columns[next[pattern.columns[p]]++] != row) return false;
    }
  }
  return true;
}

void add_mirror_images(Pattern& pattern) {
  std::vector<Index> ends(pattern.starts.size()), mirrored(pattern.columns.size());
  for (const Index column : pattern.columns) ++ends[column + 1];
  std::partial_sum(ends.begin(), ends.end(), ends.begin());
  const auto columns_of = [&](Index row) {
    return std::span(pattern.columns.data() + pattern.starts[row],
                     pattern.columns.data() + pattern.starts[row + 1]);
  };
  for (Index row = 0; row < pattern.rows(); ++row) {
    for (const Index column : columns_of(row)) mirrored[ends[column]++] = row;
  }
  std::vector<Index> starts{0}, columns;
  for (Index row = 0, first = 0; row < pattern.rows(); first = ends[row++]) {
    std::ranges::set_union(columns_of(row), std::span(mirrored).subspan(first, ends[row] - first),
                           std::back_inserter(columns));
    starts.push_back(std::ssize(columns));
  }
  columns.shrink_to_fit();
  pattern.starts = std::move(starts);
  pattern.columns = std::move(columns);
}

}  // namespace

Pattern::Pattern(const MatrixSum& sum) : starts(sum.rows + 1) {
  // The fullest term goes first, since the others seldom add to it, and its rows are sorted.
  MatrixSum ordered = sum;
  const auto entries = [](const MatrixSum::Term& term) {
    return term.matrix == nullptr ? 0 : std::ssize(term.matrix->values());
  };
  std::ranges::sort(ordered.terms, std::greater(), entries);
  columns.reserve(sum.rows + (sum.terms.empty() ? 0 : entries(ordered.terms[0])));

  std::vector<Index> last_row(sum.rows, -1);  // in which each column was seen
  for (Index row = 0; row < sum.rows; ++row) {
    const auto add = [&](Index column) {
      if (std::exchange(last_row[column], row) != row) columns.push_back(column);
    };
    ordered.for_each_in_row(row, [&](Index column, int, double) { add(column); });
    add(row);
    const std::span added = std::span(columns).subspan(starts[row]);
    if (!std::ranges::is_sorted(added)) std::ranges::sort(added);
    starts[row + 1] = std::ssize(columns);
  }
  if (!has_mirror_images(*this)) add_mirror_images(*this);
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
