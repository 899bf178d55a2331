#include "models/tile_energy.hpp"

namespace hbvm {

void TileEnergy::add_quadratic(const Operator* a, Index tile, ConstColumns x) {
  if (a == nullptr) return add_products(0.5, x.tile(tile), x.tile(tile));
  alignas(64) double product[tile_rows];
  a->apply_tile(tile, x, product);
  add_products(0.5, x.tile(tile), product);
}

// Pairwise two-sums. The loops vectorise, and give the same bits at any vector width.
Energy TileEnergy::total() const {
  alignas(64) double rounded[tile_rows / 2], error[tile_rows / 2], size[tile_rows / 2];
  for (Index r = 0; r < tile_rows / 2; ++r) {
    AccurateSum sum{values_[r]};
    sum += values_[r + tile_rows / 2];
    rounded[r] = sum.rounded;
    error[r] = sum.error;
    size[r] = sizes_[r] + sizes_[r + tile_rows / 2];
  }
#pragma GCC unroll 8
  for (Index half = tile_rows / 4; half > 0; half /= 2) {
    for (Index r = 0; r < half; ++r) {
      AccurateSum sum{rounded[r], error[r]};
      sum += AccurateSum{rounded[r + half], error[r + half]};
      rounded[r] = sum.rounded;
      error[r] = sum.error;
      size[r] += size[r + half];
    }
  }
  return {{rounded[0], error[0]}, size[0]};
}

Energy operator*(double factor, const Energy& energy) {
  const double rounded = factor * energy.sum.rounded;
  const double error = std::fma(factor, energy.sum.rounded, -rounded) + factor * energy.sum.error;
  return {{rounded, error}, std::abs(factor) * energy.terms};
}

}  // namespace hbvm
