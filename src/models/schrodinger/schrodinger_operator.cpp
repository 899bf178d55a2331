#include "models/schrodinger/schrodinger_operator.hpp"

#include "linalg/sparse_algebra.hpp"
#include "models/schrodinger/complex_tiles.hpp"

namespace hbvm {

void SchrodingerOperator::apply_tile(Index tile, ConstColumns in, double* out) const {
  a_.apply_tile(tile, in, out);
  for (int j = 0; v_.columns() > 0 && j < in.count; ++j) {
    const double *v = v_.tile(tile), *psi = in.tile(tile, j);
    for (Index r = 0; r < tile_rows; ++r) out[j * tile_rows + r] += v[r] * psi[r];
  }
  if (form_ == Form::rate) return turn_back(out, in.count);
  for (Index r = 0; r < in.count * tile_rows; ++r) out[r] *= factor_;
}

const SparseMatrix& SchrodingerOperator::matrix() const {
  std::call_once(assembled_, [this] { matrix_ = assemble(); });
  return matrix_;
}

SparseMatrix SchrodingerOperator::assemble() const {
  const SparseMatrix& a = a_.matrix();
  std::vector<Index> starts(a.rows() + 1);
  std::vector<std::int32_t> columns;
  std::vector<double> values;
  columns.reserve(a.values().size());
  values.reserve(a.values().size());
  for (Index row = 0; row < a.rows(); ++row) {
    // re' comes from the row of im, and im' from that of re, negated.
    const Index from = form_ == Form::rate ? row ^ 1 : row;
    const double factor = from < row ? -factor_ : factor_;
    for_each_in_row(a, from, [&](Index column, double value) {
      if (column == from && v_.columns() > 0) value += v_[0][from];
      columns.push_back(static_cast<std::int32_t>(column));
      values.push_back(factor * value);
    });
    starts[row + 1] = std::ssize(values);
  }
  return {a.rows(), a.rows(), std::move(starts), std::move(columns), std::move(values)};
}

}  // namespace hbvm
