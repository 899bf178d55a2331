#include "linalg/split_matrix.hpp"

namespace hbvm {

ColumnValues::ColumnValues(const SparseMatrix& a, const Partition& columns)
    : first_(columns.first()), others_(columns_of_others(a, columns)) {
  if (ranks().size() > 1) halo_.emplace(columns, std::span<const Index>(), others_);
}

void ColumnValues::fetch(std::span<const double> own) {
  own_ = own;
  if (!halo_) return;
  const ConstColumns column{own.data(), std::ssize(own), 1, std::ssize(own) + 1};
  halo_->gather(column);
  fetched_ = halo_->extended(column).data + own.size();
}

double ColumnValues::of_other(Index column) const {
  return fetched_[std::ranges::lower_bound(others_, column) - others_.begin()];
}

ReachedRows::ReachedRows(const SparseMatrix& a, const SparseMatrix& b, const Partition& rows_of_b)
    : first_(rows_of_b.first()), others_(columns_of_others(a, rows_of_b)) {
  const int size = ranks().size();
  std::vector<std::vector<Index>> wanted(size);
  for (const Index row : others_) wanted[rows_of_b.owner(row)].push_back(row);
  const std::vector<std::vector<Index>> asked = deliver(std::move(wanted));
  std::vector<std::vector<Entry>> answers(size);
  for (int r = 0; r < size; ++r) {
    for (const Index row : asked[r]) {
      hbvm::for_each_in_row(b, row - first_, [&](Index column, double value) {
        answers[r].push_back({row, column, value});
      });
    }
  }
  std::vector<Entry> entries;
  for (const std::vector<Entry>& answer : deliver(std::move(answers))) {
    for (const auto [row, column, value] : answer)
      entries.push_back({std::ranges::lower_bound(others_, row) - others_.begin(), column, value});
  }
  fetched_ = SparseMatrix(std::ssize(others_), b.columns(), entries);
}

}  // namespace hbvm
