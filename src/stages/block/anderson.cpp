#include "stages/block/anderson.hpp"

#include <array>
#include <cmath>

#include "base/dense.hpp"
#include "linalg/block_ops.hpp"

namespace hbvm {

// The least norm under Σ c = 1 has c in proportion to G⁻¹ 1. The Δ differ widely in size, so each
// is scaled to 1 first.
SmallMatrix Anderson::mean_weights(int count) const {
  constexpr double ridge = 1e-10;  // keeps the weights moderate where the Δ are nearly dependent
  SmallMatrix scaled = products_.part(0, 0, count, count), scales(count, 1);
  for (int i = 0; i < count; ++i) scales(i, 0) = 1 / std::sqrt(products_(i, i));
  for (int j = 0; j < count; ++j) {
    for (int i = 0; i < count; ++i) scaled(i, j) *= scales(i, 0) * scales(j, 0);
    scaled(j, j) += ridge;
  }
  SmallMatrix weights = solve_dense(scaled, scales);
  double sum = 0;
  for (int i = 0; i < count; ++i) sum += weights(i, 0) *= scales(i, 0);
  return (1 / sum) * weights;
}

// Iterate i keeps its Δ in slot i mod depth, and the way from its Z − Δ to that of the next. Z
// itself is never stored, since its rounding would swamp the last differences.
double Anderson::improve(Columns delta, ConstColumns row_weights) {
  const int s = delta.count, newest = seen_ % depth, count = std::min(seen_ + 1, depth);
  const Columns store = store_.reserve(delta.rows, 2 * depth * s);
  std::array<ConstColumns, depth> deltas, ways;
  const auto way = [&](int slot) { return store.slice((depth + slot) * s, s); };
  for (int slot = 0; slot < count; ++slot) deltas[slot] = store.slice(slot * s, s);

  copy(delta, store.slice(newest * s, s));
  copy(delta, way(newest));  // as scratch
  if (row_weights.count > 0) scale_rows(row_weights, way(newest));
  const SmallMatrix row = dots(std::span(deltas).first(count), way(newest));
  const double square = row(newest, 0);
  if (!std::isnormal(square)) {
    forget();
    return std::sqrt(square);
  }
  products_.set_part(0, newest, row);
  products_.set_part(newest, 0, row.transposed());
  if (seen_++ > 0) add(-1, delta, 1, way((newest + depth - 1) % depth));

  const SmallMatrix weights = mean_weights(count);
  SmallMatrix shares(count - 1, 1);  // of each way, the oldest first: the weights of all before it
  double share = 0;
  for (int i = 0; i + 1 < count; ++i) {
    const int slot = (seen_ - count + i) % depth;
    ways[i] = way(slot);
    shares(i, 0) = share += weights(slot, 0);
  }
  add_combination(ways, shares, delta);
  copy(deltas[newest], way(newest));
  add(-1, delta, 1, way(newest));
  return std::sqrt(square);
}

}  // namespace hbvm
