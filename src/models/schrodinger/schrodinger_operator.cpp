#include "models/schrodinger/schrodinger_operator.hpp"

#include <cmath>

#include "base/sparse_rows.hpp"
#include "models/schrodinger/complex_tiles.hpp"

namespace hbvm {

void SchrodingerOperator::apply_tile(Index tile, ConstColumns in, double* out) const {
  a_.apply_tile(tile, in, out);
  for (int j = 0; v_.columns() > 0 && j < in.count; ++j) {
    const double *v = v_.tile(tile), *psi = in.tile(tile, j);
    for (Index r = 0; r < tile_rows; ++r) out[j * tile_rows + r] += v[r] * psi[r];
  }
  if (form_ == Meaning::rate) return turn_back(out, in.count);
  for (Index r = 0; r < in.count * tile_rows; ++r) out[r] *= factor_;
}

// The rate form only swaps the two rows of a point, whose bounds are the same.
void SchrodingerOperator::bound_rows(Columns out) const {
  a_.bound_rows_with(v_, out);
  for (double& bound : out[0]) bound *= std::abs(factor_);
}

SparseMatrix SchrodingerOperator::assemble() const {
  const SparseMatrix& a = a_.matrix();
  return matrix_by_rows(a.rows(), a.rows(), std::ssize(a.values()),
                        [&](Index row, const auto& add) {
                          // re' comes from the row of im, and im' from that of re, negated.
                          const Index from = form_ == Meaning::rate ? row ^ 1 : row;
                          const double factor = from < row ? -factor_ : factor_;
                          for_each_in_row(a, from, [&](Index column, double value) {
                            if (column == from && v_.columns() > 0) value += v_[0][from];
                            add(column, factor * value);
                          });
                        });
}

}  // namespace hbvm
