#include "io/files/triplets.hpp"

#include <fmt/core.h>

#include <algorithm>
#include <cmath>
#include <limits>
#include <numeric>

#include "io/files/bytes.hpp"

namespace hbvm::io {
namespace {

constexpr Index max_side = std::numeric_limits<std::int32_t>::max();

// No run takes less for each unknown, so a header that claims more cannot be of use.
constexpr double bytes_per_unknown = 100;

}  // namespace

Triplets::Triplets(Index rows, Index columns, Symmetry symmetry, Index line)
    : rows_(rows), columns_(columns), symmetry_(symmetry), share_(Partition::even(rows)) {
  const std::string matrix = fmt::format("a {} x {} matrix", rows, columns);
  if (std::min(rows, columns) < 1 || std::max(rows, columns) > max_side) {
    throw ContentError(line, fmt::format("{}: each side must be from 1 to {}", matrix, max_side));
  }
  if (symmetry != Symmetry::general && rows != columns) {
    throw ContentError(line, matrix + " is not square, so it cannot be symmetric");
  }
  require_memory(bytes_per_unknown * static_cast<double>(std::max(rows, columns)) / ranks().size(),
                 "a run with " + matrix);
}

void Triplets::reserve(Index entries) {
  const double bytes_per_entry = symmetry_ == Symmetry::general ? 28 : 40;
  const Index own = entries / ranks().size();
  require_memory(bytes_per_entry * static_cast<double>(own),
                 fmt::format("a matrix of {} entries", entries));
  row_.reserve(own);
  column_.reserve(own);
  value_.reserve(own);
}

void Triplets::refuse(Index row, Index column, double value, Index line) const {
  std::string cause = "is not zero, but lies on the diagonal of a skew-symmetric matrix";
  if (row == 0 || column == 0) {
    cause = "has an index 0: the file seems to be zero-based, and indices must count from 1";
  } else if (row < 0 || column < 0 || row > rows_ || column > columns_) {
    cause = fmt::format("lies outside the {} x {} matrix", rows_, columns_);
  } else if (!std::isfinite(value)) {
    cause = fmt::format("is {}, not a finite number", value);
  }
  throw ContentError(line, fmt::format("entry ({}, {}) {}", row, column, cause));
}

// Mirroring a matrix that is already whole would silently double it.
void Triplets::require_one_triangle() const {
  if (!has_lower_ || !has_upper_) return;
  const SparseMatrix stored = compress(false);
  for (size_t e = 0; e < row_.size(); ++e) {
    if (row_[e] != column_[e] && value_[e] != 0 && share_.holds(column_[e]) &&
        stored(column_[e] - share_.first(), row_[e]) != 0) {
      throw ContentError(fmt::format(
          "the header says that one triangle is stored, but both ({0}, {1}) and ({1}, {0}) are "
          "given; for a whole matrix, write {2}",
          row_[e] + 1, column_[e] + 1, whole_form_));
    }
  }
}

SparseMatrix Triplets::compress(bool mirrored) const {
  // starts[i + 1] is first where row i begins, and moves to its end as the row is filled.
  std::vector<Index> starts(share_.count() + 2, 0);
  const double sign = symmetry_ == Symmetry::skew ? -1 : 1;
  const auto for_each_own = [&, first = share_.first()](const auto& visit) {
    for (size_t e = 0; e < row_.size(); ++e) {
      if (share_.holds(row_[e])) visit(row_[e] - first, column_[e], value_[e]);
      if (mirrored && row_[e] != column_[e] && share_.holds(column_[e]))
        visit(column_[e] - first, row_[e], sign * value_[e]);
    }
  };
  for_each_own([&](Index row, std::int32_t, double) { ++starts[row + 2]; });
  std::partial_sum(starts.begin(), starts.end(), starts.begin());
  std::vector<std::int32_t> columns(starts.back());
  std::vector<double> values(starts.back());
  for_each_own([&](Index row, std::int32_t column, double value) {
    const Index p = starts[row + 1]++;
    columns[p] = column;
    values[p] = value;
  });
  starts.pop_back();
  return {share_.count(), columns_, std::move(starts), std::move(columns), std::move(values)};
}

SparseMatrix Triplets::assemble() && {
  if (symmetry_ == Symmetry::if_one_triangle)
    symmetry_ = has_lower_ && has_upper_ ? Symmetry::general : Symmetry::symmetric;
  if (symmetry_ != Symmetry::general) require_one_triangle();
  SparseMatrix matrix = compress(symmetry_ != Symmetry::general);
  const bool may_have_sums = symmetry_ != Symmetry::general || matrix.values().size() < row_.size();
  if (may_have_sums &&
      !std::ranges::all_of(matrix.values(), [](double value) { return std::isfinite(value); })) {
    throw ContentError("entries at one place add up to infinity");
  }
  return matrix;
}

}  // namespace hbvm::io
