#include "linalg/sparse_algebra.hpp"

#include <algorithm>
#include <numeric>
#include <random>

#include "linalg/split_matrix.hpp"

namespace hbvm {
namespace {

// Compressed rows, written one after another.
struct RowWriter {
  std::vector<Index> starts{0};
  std::vector<std::int32_t> columns;
  std::vector<double> values;

  void add(Index column, double value) {
    columns.push_back(static_cast<std::int32_t>(column));
    values.push_back(value);
  }
  void end_row() { starts.push_back(std::ssize(values)); }
  SparseMatrix finish(Index width) {
    const Index rows = std::ssize(starts) - 1;
    columns.shrink_to_fit();
    values.shrink_to_fit();
    return {rows, width, std::move(starts), std::move(columns), std::move(values)};
  }
};

}  // namespace

bool is_zero_row(const SparseMatrix& a, Index row) {
  bool zero = true;
  for_each_in_row(a, row, [&](Index, double value) { zero = zero && value == 0; });
  return zero;
}

void set_random(std::span<double> x) {
  std::mt19937_64 random(std::mt19937_64::default_seed + ranks().rank());
  for (double& value : x) {
    const std::uint64_t bits = random();
    value = (bits % 2 == 0 ? 1 : -1) * (1 + 0x1p-52 * static_cast<double>(bits >> 12U));
  }
}

SparseMatrix diagonal_matrix(std::span<const double> values, const Partition& rows) {
  std::vector<Index> starts(values.size() + 1);
  std::vector<std::int32_t> columns(values.size());
  std::iota(starts.begin(), starts.end(), 0);
  std::iota(columns.begin(), columns.end(), static_cast<std::int32_t>(rows.first()));
  return {rows.count(),
          rows.total(),
          std::move(starts),
          std::move(columns),
          {values.begin(), values.end()}};
}

std::vector<double> diagonal_of(const SparseMatrix& a, const Partition& rows) {
  std::vector<double> diagonal(a.rows());
  for (Index i = 0; i < a.rows(); ++i) diagonal[i] = a(i, rows.first() + i);
  return diagonal;
}

std::vector<Index> columns_of_others(const SparseMatrix& a, const Partition& columns) {
  std::vector<Index> others;
  if (columns.count() == columns.total()) return others;
  for (const Index column : a.column_indices()) {
    if (!columns.holds(column)) others.push_back(column);
  }
  std::ranges::sort(others);
  others.erase(std::unique(others.begin(), others.end()), others.end());
  return others;
}

SparseMatrix transpose(const SparseMatrix& a, const Partition& rows, const Partition& columns) {
  const Index first = columns.first(), count = columns.count();
  std::vector<Index> starts(count + 1);
  std::vector<std::vector<Entry>> outgoing(ranks().size());
  for (Index row = 0; row < a.rows(); ++row) {
    for_each_in_row(a, row, [&](Index column, double value) {
      if (columns.holds(column)) {
        ++starts[column - first + 1];
      } else {
        outgoing[columns.owner(column)].push_back({rows.first() + row, column, value});
      }
    });
  }
  const std::vector<std::vector<Entry>> incoming = deliver(std::move(outgoing));
  for (const std::vector<Entry>& entries : incoming) {
    for (const Entry& entry : entries) ++starts[entry.column - first + 1];
  }
  std::partial_sum(starts.begin(), starts.end(), starts.begin());

  std::vector<Index> next = starts;
  std::vector<std::int32_t> indices(starts.back());
  std::vector<double> values(starts.back());
  const auto place = [&](const Entry& entry) {
    indices[next[entry.column - first]] = static_cast<std::int32_t>(entry.row);
    values[next[entry.column - first]++] = entry.value;
  };
  for (Index row = 0; row < a.rows(); ++row) {
    for_each_in_row(a, row, [&](Index column, double value) {
      if (columns.holds(column)) place({rows.first() + row, column, value});
    });
  }
  for (const std::vector<Entry>& entries : incoming) std::ranges::for_each(entries, place);
  return {count, rows.total(), std::move(starts), std::move(indices), std::move(values)};
}

SparseMatrix combine(double alpha, const SparseMatrix& a, double beta, const SparseMatrix& b) {
  const bool has_a = alpha != 0 && !is_absent(a), has_b = beta != 0 && !is_absent(b);
  if (!has_a && !has_b) return {};
  const SparseMatrix& shape = has_a ? a : b;
  RowWriter sum;
  for (Index row = 0; row < shape.rows(); ++row) {
    Index p = has_a ? a.row_starts()[row] : 0, q = has_b ? b.row_starts()[row] : 0;
    const Index a_end = has_a ? a.row_starts()[row + 1] : 0;
    const Index b_end = has_b ? b.row_starts()[row + 1] : 0;
    while (p < a_end || q < b_end) {
      const Index in_a = p < a_end ? a.column_indices()[p] : shape.columns();
      const Index in_b = q < b_end ? b.column_indices()[q] : shape.columns();
      sum.add(std::min(in_a, in_b), (in_a <= in_b ? alpha * a.values()[p++] : 0) +
                                        (in_b <= in_a ? beta * b.values()[q++] : 0));
    }
    sum.end_row();
  }
  return sum.finish(shape.columns());
}

SparseMatrix submatrix(const SparseMatrix& a, std::span<const Index> rows,
                       std::span<const Index> columns, const Partition& all_columns) {
  const Partition kept = Partition::of(std::ssize(columns));
  std::vector<double> own_places(all_columns.count(), -1);
  for (Index j = 0; j < kept.count(); ++j)
    own_places[columns[j]] = static_cast<double>(kept.first() + j);
  ColumnValues place(a, all_columns);
  place.fetch(own_places);
  RowWriter part;
  for (const Index row : rows) {
    for_each_in_row(a, row, [&](Index column, double value) {
      if (place[column] >= 0) part.add(static_cast<Index>(place[column]), value);
    });
    part.end_row();
  }
  return part.finish(kept.total());
}

}  // namespace hbvm
