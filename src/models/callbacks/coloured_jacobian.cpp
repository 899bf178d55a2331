#include "models/callbacks/coloured_jacobian.hpp"

#include <algorithm>
#include <cmath>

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

// About √ε of each value, or of a typical one where it is near zero.
std::vector<double> moved_values(In y) {
  double typical = 0;
  for (const double value : y) typical += std::abs(value) / static_cast<double>(y.size());
  std::vector<double> moved(y.begin(), y.end());
  for (double& value : moved) {
    value += 0x1p-26 * std::max(std::abs(value), typical > 1e-290 ? typical : 1);
  }
  return moved;
}

}  // namespace

ColouredJacobian::ColouredJacobian(SparseMatrix pattern, StageFunction f)
    : pattern_(std::move(pattern)), f_(std::move(f)), colour_(colour_columns(pattern_)) {}

SparseMatrix ColouredJacobian::operator()(double t, In y) const {
  constexpr Index batch = 16;
  const Index n = std::ssize(y);
  const Index colours = std::ranges::max(colour_) + 1;
  const std::vector<double> moved = moved_values(y);
  const auto starts = pattern_.row_starts();
  const auto columns = pattern_.column_indices();

  std::vector<double> at_y(n);
  const Out unmoved(at_y);
  f_({&t, 1}, {&y, 1}, {&unmoved, 1});

  SparseMatrix jacobian = pattern_;
  for (Index first = 0; first < colours; first += batch) {
    const Index count = std::min(batch, colours - first);
    std::vector<double> points(count * n), rates(count * n);
    std::vector<In> inputs;
    std::vector<Out> outputs;
    for (Index l = 0; l < count; ++l) {
      for (Index j = 0; j < n; ++j) points[l * n + j] = colour_[j] == first + l ? moved[j] : y[j];
      inputs.emplace_back(&points[l * n], n);
      outputs.emplace_back(&rates[l * n], n);
    }
    f_(std::vector(count, t), inputs, outputs);
    for (Index row = 0; row < n; ++row) {
      for (Index p = starts[row]; p < starts[row + 1]; ++p) {
        const Index j = columns[p], l = colour_[j] - first;
        if (l < 0 || l >= count) continue;
        jacobian.values()[p] = (outputs[l][row] - at_y[row]) / (moved[j] - y[j]);
      }
    }
  }
  return jacobian;
}

}  // namespace hbvm
