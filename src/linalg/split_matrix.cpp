#include "linalg/split_matrix.hpp"

#include <cmath>

namespace hbvm {
namespace {

// Sends each rank its list, and joins those that this one gets.
std::vector<Entry> deliver_entries(std::vector<std::vector<Entry>> outgoing) {
  std::vector<std::vector<Entry>> incoming = deliver(std::move(outgoing));
  for (size_t r = 1; r < incoming.size(); ++r)
    incoming[0].insert(incoming[0].end(), incoming[r].begin(), incoming[r].end());
  return std::move(incoming[0]);
}

}  // namespace

bool is_zero_row(const SparseMatrix& a, Index row) {
  bool zero = true;
  for_each_in_row(a, row, [&](Index, double value) { zero = zero && value == 0; });
  return zero;
}

SparseMatrix identity_matrix(const Partition& rows) {
  return matrix_by_rows(rows.count(), rows.total(), rows.count(),
                        [&](Index row, const auto& add) { add(rows.first() + row, 1); });
}

SparseMatrix transpose(const SparseMatrix& a, const Partition& columns) {
  std::vector<std::vector<Entry>> outgoing(ranks().size());
  outgoing[ranks().rank()].reserve(a.values().size());
  for_each_entry(a, [&](Index i, Index j, double value) {
    const int owner = columns.owner(j);
    outgoing[owner].push_back({j - columns.first(owner), i, value});
  });
  return {columns.count(), total_rows(a.rows()), deliver_entries(std::move(outgoing))};
}

SparseMatrix submatrix(const SparseMatrix& a, const Subset& rows, const Subset& columns) {
  std::vector<double> own_places(columns.whole.count(), -1);
  for (Index j = 0; j < columns.part.count(); ++j)
    own_places[columns.rows[j]] = static_cast<double>(columns.part.first() + j);
  ColumnValues place(a, columns.whole);
  place.set(own_places);
  return matrix_by_rows(rows.part.count(), columns.part.total(), 0, [&](Index i, const auto& add) {
    for_each_in_row(a, rows.rows[i], [&](Index column, double value) {
      if (place[column] >= 0) add(static_cast<Index>(place[column]), value);
    });
  });
}

SparseMatrix combine(double alpha, const SparseMatrix& a, double beta, const SparseMatrix& b) {
  const bool has_a = alpha != 0 && !is_absent(a), has_b = beta != 0 && !is_absent(b);
  if (!has_a && !has_b) return {};
  const SparseMatrix& shape = has_a ? a : b;
  return matrix_by_rows(shape.rows(), shape.columns(), 0, [&](Index row, const auto& add) {
    Index p = has_a ? a.row_starts()[row] : 0, q = has_b ? b.row_starts()[row] : 0;
    const Index a_end = has_a ? a.row_starts()[row + 1] : 0;
    const Index b_end = has_b ? b.row_starts()[row + 1] : 0;
    while (p < a_end || q < b_end) {
      const Index in_a = p < a_end ? a.column_indices()[p] : shape.columns();
      const Index in_b = q < b_end ? b.column_indices()[q] : shape.columns();
      add(std::min(in_a, in_b), (in_a <= in_b ? alpha * a.values()[p++] : 0) +
                                    (in_b <= in_a ? beta * b.values()[q++] : 0));
    }
  });
}

std::vector<double> product(const SparseMatrix& a, std::span<const double> x, bool magnitudes) {
  ColumnValues all(a, Partition::of(std::ssize(x)));
  all.set(x);
  std::vector<double> y(a.rows());
  for (Index i = 0; i < a.rows(); ++i) {
    double sum = 0;
    for_each_in_row(a, i,
                    [&](Index j, double v) { sum += (magnitudes ? std::abs(v) : v) * all[j]; });
    y[i] = sum;
  }
  return y;
}

ColumnValues::ColumnValues(const SparseMatrix& a, const Partition& columns) : local_(a, columns) {
  if (columns.is_split()) halo_.emplace(columns, std::span<const Index>(), local_.others());
}

void ColumnValues::set(std::span<const double> own) {
  if (!halo_) return values_.assign(own.begin(), own.end());
  const ConstColumns column{own.data(), std::ssize(own), 1, std::ssize(own) + 1};
  halo_->gather(column);
  const double* all = halo_->extended(column).data;
  values_.assign(all, all + own.size() + local_.others().size());
}

ColumnValues diagonal_of(const SparseMatrix& a) {
  const Partition rows = Partition::of(a.rows());
  std::vector<double> own(a.rows());
  for (Index i = 0; i < a.rows(); ++i) own[i] = a(i, rows.first() + i);
  ColumnValues diagonal(a, rows);
  diagonal.set(own);
  return diagonal;
}

WeightedProduct::WeightedProduct(const SparseMatrix& a, const SparseMatrix& b)
    : a_(&a), b_(&b), local_(a, Partition::of(b.rows())), weights_(a, Partition::of(b.rows())) {
  set_weights(std::vector<double>(b.rows()));
  // Each request names a row of B, and the place that it gets in fetched_.
  const Partition rows = Partition::of(b.rows());
  std::vector<std::vector<std::array<Index, 2>>> wanted(ranks().size());
  for (const Index row : local_.others())
    wanted[rows.owner(row)].push_back({row, local_[row] - b.rows()});
  std::vector<std::vector<Entry>> answers;
  for (const auto& requests : deliver(std::move(wanted))) {
    std::vector<Entry>& answer = answers.emplace_back();
    for (const auto& request : requests) {
      for_each_in_row(b, request[0] - rows.first(), [&](Index j, double value) {
        answer.push_back({request[1], j, value});
      });
    }
  }
  fetched_ = {std::ssize(local_.others()), b.columns(), deliver_entries(std::move(answers))};
}

// A row of B couples all the columns in which it has entries.
double WeightedProduct::most_entries(const SparseMatrix& b) {
  double couplings = 0;
  for (Index row = 0; row < b.rows(); ++row)
    couplings += std::pow(b.row_starts()[row + 1] - b.row_starts()[row], 2);
  return std::min(sum_over_ranks(couplings), std::pow(b.columns(), 2)) / ranks().size();
}

}  // namespace hbvm
