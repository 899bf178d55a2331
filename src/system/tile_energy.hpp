#pragma once

#include "linalg/threads.hpp"
#include "system/model.hpp"

namespace hbvm {

// The terms of an energy in one tile. A row's few terms are added plainly, the rows accurately.
// Arrays start at the tile's first row.
class TileEnergy {
 public:
  // factor · weights_i · (a_i − sign · b_i)² for begin ≤ i < end. Null weights are ones.
  struct BondSquares {
    Index begin;
    Index end;
    double factor;
    const double* weights;
    const double* a;
    double sign;
    const double* b;
  };

  struct Rows {
    alignas(64) double values[tile_rows];
    alignas(64) double sizes[tile_rows];
  };

  TileEnergy();

  void add(Index row, double term);
  void add(const Rows& terms, Index count);
  void add(const BondSquares& squares);

  // factor · a_i · b_i for each row
  void add_products(double factor, const double* a, const double* b);

  // xᵀAx/2, where a null A is the identity.
  void add_quadratic(const Operator* a, Index tile, ConstColumns x);

  Energy total() const;

 private:
  Rows rows_;
};

// The energy of so many rows on all ranks, where add(tile, energy) adds the terms of one tile.
template <class Add>
Energy sum_energy(Index rows, const Add& add) {
  return sum_over_tiles<Energy>(rows, [&](Index tile) {
    TileEnergy energy;
    add(tile, energy);
    return energy.total();
  });
}

Energy operator*(double factor, const Energy& energy);

}  // namespace hbvm
