#include "models/sparse_algebra.hpp"

#include <numeric>
#include <random>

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

void multiply(const SparseMatrix& a, std::span<const double> x, std::span<double> y) {
  for (Index row = 0; row < a.rows(); ++row) {
    double sum = 0;
    for_each_in_row(a, row, [&](Index column, double value) { sum += value * x[column]; });
    y[row] = sum;
  }
}

void set_random(std::span<double> x) {
  std::mt19937_64 random;
  for (double& value : x) {
    const std::uint64_t bits = random();
    value = (bits % 2 == 0 ? 1 : -1) * (1 + 0x1p-52 * static_cast<double>(bits >> 12U));
  }
}

SparseMatrix transpose(const SparseMatrix& a) {
  std::vector<Index> starts(a.columns() + 1);
  for (const Index column : a.column_indices()) ++starts[column + 1];
  std::partial_sum(starts.begin(), starts.end(), starts.begin());
  std::vector<Index> next = starts;
  std::vector<std::int32_t> columns(a.values().size());
  std::vector<double> values(a.values().size());
  for (Index row = 0; row < a.rows(); ++row) {
    for_each_in_row(a, row, [&](Index column, double value) {
      columns[next[column]] = static_cast<std::int32_t>(row);
      values[next[column]++] = value;
    });
  }
  return {a.columns(), a.rows(), std::move(starts), std::move(columns), std::move(values)};
}

SparseMatrix combine(double alpha, const SparseMatrix& a, double beta, const SparseMatrix& b) {
  const bool has_a = alpha != 0 && !a.empty(), has_b = beta != 0 && !b.empty();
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
                       std::span<const Index> columns) {
  std::vector<Index> place(a.columns(), -1);
  for (Index j = 0; j < std::ssize(columns); ++j) place[columns[j]] = j;
  RowWriter part;
  for (const Index row : rows) {
    for_each_in_row(a, row, [&](Index column, double value) {
      if (place[column] >= 0) part.add(place[column], value);
    });
    part.end_row();
  }
  return part.finish(std::ssize(columns));
}

}  // namespace hbvm
