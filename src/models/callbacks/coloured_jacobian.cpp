#include "models/callbacks/coloured_jacobian.hpp"

#include "linalg/differences.hpp"

namespace hbvm {
namespace {

// Each column in turn takes the lowest colour that none of its rows holds yet.
std::vector<Index> colour_columns(const SparseMatrix& pattern) {
  const auto starts = pattern.row_starts();
  const auto columns = pattern.column_indices();
  std::vector<std::vector<Index>> rows_of(pattern.columns());
  for (Index row = 0; row < pattern.rows(); ++row) {
    for (Index p = starts[row]; p < starts[row + 1]; ++p) rows_of[columns[p]].push_back(row);
  }
  std::vector<Index> colour(pattern.columns());
  std::vector<Index> barred_for(pattern.columns(), -1);
  for (Index column = 0; column < pattern.columns(); ++column) {
    for (const Index row : rows_of[column]) {
      for (Index p = starts[row]; columns[p] < column; ++p) barred_for[colour[columns[p]]] = column;
    }
    while (barred_for[colour[column]] == column) ++colour[column];
  }
  return colour;
}

}  // namespace

ColouredJacobian::ColouredJacobian(SparseMatrix pattern, StageFunction f)
    : pattern_(std::move(pattern)), f_(std::move(f)), colour_(colour_columns(pattern_)) {}

SparseMatrix ColouredJacobian::operator()(double t, In y) const {
  return differenced_jacobian(f_, t, y, {.pattern = &pattern_, .colours = colour_});
}

}  // namespace hbvm
