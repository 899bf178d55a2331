#include "exact/polynomial/stages.hpp"

#include "base/simd.hpp"
#include "linalg/block_ops.hpp"
#include "linalg/threads.hpp"

#undef HWY_TARGET_INCLUDE
#define HWY_TARGET_INCLUDE "exact/polynomial/stages.cpp"
#include <hwy/foreach_target.h>

#include "base/lanes_inl.hpp"

HWY_BEFORE_NAMESPACE();
namespace hbvm::HWY_NAMESPACE {

constexpr Index batch_tiles = 16;  // whose products stay in the first-level cache

template <bool Weighs, bool Sums>
void take_tiles(const exact::Stage& stage, Index first, Index end) {
  const hn::ScalableTag<double> d;
  const auto factor = hn::Set(d, stage.factor);
  const auto of_old = hn::Set(d, stage.coefficients[0]), of_new = hn::Set(d, stage.coefficients[1]);
  for (Index tile = first; tile < end; tile += batch_tiles) {
    const Index last = std::min(end, tile + batch_tiles), rows = (last - tile) * tile_rows;
    alignas(64) double product[batch_tiles * tile_rows], other[batch_tiles * tile_rows];
    const double* change = stage.given.count > 0 ? stage.given.tile(tile) : nullptr;
    for (const Operator* term : stage.terms) {
      term->apply_tiles(tile, last, stage.from, change == nullptr ? product : other);
      for (Index r = 0; change != nullptr && r < rows; r += HWY_LANES(double))
        hn::Store(hn::Load(d, change + r) + hn::Load(d, other + r), d, product + r);
      change = product;
    }
    if (change == nullptr) change = stage.from.tile(tile);
    double* to = stage.to.tile(tile);
    double* sum = Sums ? stage.sum.tile(tile) : nullptr;
    const double* weights = Weighs ? stage.weights.tile(tile) : nullptr;
#pragma GCC unroll 4
    for (Index r = 0; r < rows; r += HWY_LANES(double)) {
      const auto own = Weighs ? factor * hn::Load(d, weights + r) : factor;
      const auto old = hn::Load(d, to + r), next = hn::MulAdd(own, hn::Load(d, change + r), old);
      hn::Store(next, d, to + r);
      if (Sums)
        hn::Store(hn::MulAdd(of_new, next, of_old * old) + hn::Load(d, sum + r), d, sum + r);
    }
  }
}

void take_stage(const exact::Stage& stage, Index first, Index end) {
  static constexpr decltype(&take_tiles<false, false>) kernels[2][2] = {
      {take_tiles<false, false>, take_tiles<false, true>},
      {take_tiles<true, false>, take_tiles<true, true>}};
  kernels[stage.weights.count][stage.sum.count](stage, first, end);
}

}  // namespace hbvm::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#if HWY_ONCE
namespace hbvm {
HWY_EXPORT(take_stage);

namespace exact {
namespace {

// A chunk of the first size fits a second-level cache, and one of the second a share of the third.
// More stages at a time than `most_depth` would save little.
constexpr Index least_chunk_tiles = 96, most_chunk_tiles = 2400;
constexpr int most_depth = 16;

// `products` has a place for each of the watch's vectors.
void read_tiles(Watch& watch, int k, int field, ConstColumns w, Index first, Index end,
                double* products) {
  for (size_t i = 0; i < watch.entries.size(); ++i) {
    const Index row = watch.entries[i] - field * w.rows;
    if (row >= first * tile_rows && row < std::min(w.rows, end * tile_rows))
      watch.readings(k, static_cast<int>(i)) += w[0][row];
  }
  for (int l = 0; field == 1 && l < watch.vectors.count; ++l) {
    for (Index tile = first; tile < end; ++tile)
      products[l] += dot_tile(tile_of(watch.vectors.slice(l, 1), tile), tile_of(w, tile));
  }
}

void add_products(Watch& watch, int k, const double* products) {
  for (int l = 0; l < watch.vectors.count; ++l)
    watch.readings(k, static_cast<int>(watch.entries.size()) + l) += products[l];
}

}  // namespace

void Watch::read(int k, int field, ConstColumns w) {
  std::vector<double> products(vectors.count);
  read_tiles(*this, k, field, w, 0, tile_count(w.rows), products.data());
  add_products(*this, k, products.data());
}

void Watch::sum_over_ranks() {
  const auto rows = static_cast<size_t>(readings.rows());
  if (vectors.count > 0)
    ranks().sum({readings.data() + rows * entries.size(), rows * vectors.count});
}

StageRunner::StageRunner(Index rows, std::optional<Index> reach)
    : tiles_(tile_count(rows)), chunks_(part_count(rows)) {
  if (!reach) return;
  // The way round from the last row to the first may pass a tile that is nearly empty.
  const Index lag = tile_count(*reach) + 1;
  const auto depth = static_cast<int>(
      std::min<Index>(most_depth, std::min(most_chunk_tiles, tiles_ / 2) / (2 * lag)));
  if (depth < 2 || tiles_ < 2 * least_chunk_tiles) return;
  lag_ = lag;
  depth_ = depth;
  chunks_ = tiles_ / std::max(least_chunk_tiles, 2 * lag * depth);
}

void StageRunner::run(std::span<const Stage> stages, Watch* watch) const {
  const Index count = std::ssize(stages), vectors = watch != nullptr ? watch->vectors.count : 0;
  std::vector<double> products(chunks_ * count * vectors);
  const auto take = [&](Index chunk, Index j, Index first, Index end) {
    const Stage& stage = stages[j];
    HWY_DYNAMIC_DISPATCH(take_stage)(stage, first, end);
    if (watch == nullptr) return;
    read_tiles(*watch, stage.k, stage.field, stage.to, first, end,
               products.data() + (chunk * count + j) * vectors);
  };
  const auto edge = [&](Index chunk) { return tiles_ * chunk / chunks_; };
  const bool is_large = tiles_ * tile_rows >= parallel_rows;
  parallel_for(chunks_, is_large, [&](Index chunk) {
    for (Index j = 0; j < count; ++j)
      take(chunk, j, edge(chunk) + j * lag_, edge(chunk + 1) - j * lag_);
  });
  parallel_for(count > 1 ? chunks_ : 0, is_large, [&](Index chunk) {
    const Index before = chunk == 0 ? tiles_ : edge(chunk);
    for (Index j = 1; j < count; ++j) {
      take(chunk, j, before - j * lag_, before);
      take(chunk, j, edge(chunk), edge(chunk) + j * lag_);
    }
  });
  for (Index place = 0; vectors > 0 && place < chunks_ * count; ++place)
    add_products(*watch, stages[place % count].k, &products[place * vectors]);
}

}  // namespace exact
}  // namespace hbvm
#endif
