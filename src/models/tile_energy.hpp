#pragma once

#include <cmath>

#include "stages/model.hpp"

namespace hbvm {

// The terms of an energy in one tile. A row's few terms are added plainly, the rows accurately.
class TileEnergy {
 public:
  void add(Index row, double term) { add(row, term, std::abs(term)); }
  void add(Index row, double term, double size) {
    values_[row] += term;
    sizes_[row] += size;
  }

  // factor · a_i · b_i for each row
  void add_products(double factor, const double* a, const double* b) {
    for (Index row = 0; row < tile_rows; ++row) add(row, factor * a[row] * b[row]);
  }

  // xᵀAx/2, where a null A is the identity.
  void add_quadratic(const Operator* a, Index tile, ConstColumns x);

  Energy total() const;

 private:
  alignas(64) double values_[tile_rows]{};
  alignas(64) double sizes_[tile_rows]{};
};

Energy operator*(double factor, const Energy& energy);

}  // namespace hbvm
