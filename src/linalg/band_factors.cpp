#include "linalg/band_factors.hpp"

#include <bit>
#include <cmath>

#include "linalg/block_ops.hpp"
#include "linalg/simd.hpp"
#include "linalg/threads.hpp"
#include "method/coefficients.hpp"
#include "method/dense.hpp"

#undef HWY_TARGET_INCLUDE
#define HWY_TARGET_INCLUDE "linalg/band_factors.cpp"
#include <hwy/foreach_target.h>
#include <hwy/highway.h>

HWY_BEFORE_NAMESPACE();
namespace hbvm::HWY_NAMESPACE {
namespace hn = hwy::HWY_NAMESPACE;
constexpr int native_lanes = HWY_LANES(double);

template <int Lanes>
class BandKernel {
 public:
  explicit BandKernel(const BandFactors::Data& data)
      : band_(data), lower_(data.symmetric ? data.upper.data() : data.lower.data()) {}

  void factor(const MatrixSum& sum, std::span<const Weights> matrices) const {
    parallel_for(band_.groups, band_.rows >= parallel_rows, [&](Index group) HWY_ATTR {
      assemble(group, sum, matrices);
      for (Index p = band_.rows - 1; p >= band_.split; --p) eliminate(group, p, -1, band_.width);
      const Index top = std::min(band_.split, band_.rows);
      for (Index p = 0; p < top; ++p)
        eliminate(group, p, 1, std::min<Index>(band_.width, top - 1 - p));
    });
  }

  void solve(TileSource source, TileSink sink) const {
    // In the given order, a tile is eliminated while the cache still holds it.
    const bool fused = band_.order->position.empty();
    const Index tiles = tile_count(band_.rows);
    const Index middle = band_.split / tile_rows - 1;
    const auto forward_tile = [&](Index tile) HWY_ATTR {
      if (fused) load(tile, source);
      for (int group = 0; group < band_.groups; ++group) {
        if (tile == middle) join_halves(group);
        tile <= middle ? forward<1>(group, tile) : forward<-1>(group, tile);
      }
    };
    const auto backward_tile = [&](Index tile) HWY_ATTR {
      for (int group = 0; group < band_.groups; ++group) {
        tile <= middle ? backward<1>(group, tile) : backward<-1>(group, tile);
      }
      if (fused) unload(tile, sink);
    };
    if (!fused) for_each_tile(band_.rows, [&](Index tile) HWY_ATTR { load(tile, source); });
    parallel_for(2, band_.rows >= parallel_rows, [&](Index half) HWY_ATTR {
      const Index count = half == 0 ? middle : tiles - 1 - middle;
      for (Index i = 0; i < count; ++i) forward_tile(half == 0 ? i : tiles - 1 - i);
    });
    forward_tile(middle);
    backward_tile(middle);
    parallel_for(2, band_.rows >= parallel_rows, [&](Index half) HWY_ATTR {
      const Index count = half == 0 ? middle : tiles - 1 - middle;
      for (Index i = 1; i <= count; ++i) backward_tile(half == 0 ? middle - i : middle + i);
    });
    if (!fused) for_each_tile(band_.rows, [&](Index tile) HWY_ATTR { unload(tile, sink); });
  }

 private:
  using D = hn::CappedTag<double, Lanes>;
  static constexpr D d{};
  static constexpr Index cell_size = 2 * Lanes;

  struct Cell {
    hn::Vec<D> re, im;
  };
  static HWY_INLINE Cell get(const double* p) { return {hn::Load(d, p), hn::Load(d, p + Lanes)}; }
  static HWY_INLINE void put(Cell a, double* p) {
    hn::Store(a.re, d, p);
    hn::Store(a.im, d, p + Lanes);
  }
  static HWY_INLINE Cell times(Cell a, Cell b) {
    return {hn::NegMulAdd(a.im, b.im, a.re * b.re), hn::MulAdd(a.im, b.re, a.re * b.im)};
  }
  static HWY_INLINE Cell minus_product(Cell c, Cell a, Cell b) {
    return {hn::MulAdd(a.im, b.im, hn::NegMulAdd(a.re, b.re, c.re)),
            hn::NegMulAdd(a.re, b.im, hn::NegMulAdd(a.im, b.re, c.im))};
  }

  double* entry(int group, Index row, Index column) const {
    if (row == column) return band_.inverse_pivots.data() + band_.cell(group, row);
    const Index pivot =
        std::max(row, column) >= band_.split ? std::max(row, column) : std::min(row, column);
    return (pivot == row ? band_.upper.data() : lower_) + band_.cell(group, pivot) * band_.width +
           (std::abs(row - column) - 1) * cell_size;
  }

  void assemble(int group, const MatrixSum& sum, std::span<const Weights> matrices) const {
    HWY_ALIGN double weights[3][cell_size];
    for (int power = 0; power < 3; ++power) {
      for (int lane = 0; lane < Lanes; ++lane) {  // spare lanes repeat the last matrix
        const Complex weight =
            matrices[std::min<size_t>(group * Lanes + lane, matrices.size() - 1)][power];
        weights[power][lane] = -weight.real();
        weights[power][Lanes + lane] = -weight.imag();
      }
    }
    const BandOrder& order = *band_.order;
    for (Index row = 0; row < band_.rows; ++row) {
      sum.for_each_in_row(row, [&](Index column, int power, double value) HWY_ATTR {
        if (band_.symmetric && column < row) return;
        double* place = entry(group, order[row], order[column]);
        put(minus_product(get(place), get(weights[power]), {hn::Set(d, value), hn::Zero(d)}),
            place);
      });
    }
  }

  void eliminate(int group, Index p, Index direction, Index reach) const {
    const Index at = band_.cell(group, p);
    const Cell pivot = get(band_.inverse_pivots.data() + at);
    const auto scale = hn::Set(d, 1.0) / hn::MulAdd(pivot.re, pivot.re, pivot.im * pivot.im);
    if (!hn::AllTrue(d, hn::And(hn::IsFinite(scale), scale > hn::Zero(d)))) throw SingularMatrix();
    const Cell inverse{pivot.re * scale, hn::Neg(pivot.im * scale)};
    put(inverse, band_.inverse_pivots.data() + at);
    double* upper = band_.upper.data() + at * band_.width;
    double* lower = lower_ + at * band_.width;
    for (Index i = 0; i < reach; ++i) {
      const Cell multiplier = times(get(lower + i * cell_size), inverse);
      for (Index j = band_.symmetric ? i : 0; j < reach; ++j) {
        double* place = entry(group, p + direction * (i + 1), p + direction * (j + 1));
        put(minus_product(get(place), multiplier, get(upper + j * cell_size)), place);
      }
      put(multiplier, lower + i * cell_size);
    }
    for (Index j = 0; j < reach && !band_.symmetric; ++j) {
      put(times(get(upper + j * cell_size), inverse), upper + j * cell_size);
    }
  }

  Index factor_offset(Index tile) const {
    return (band_.factors_of_tile[tile] - tile) * tile_rows * cell_size;
  }

  // The nearest row comes last and from registers: it alone is on the critical path.
  template <int Direction>
  void forward(int group, Index tile) const {
    constexpr Index step = Direction * cell_size;
    const Index rows = rows_in_tile(band_.rows, tile), width = band_.width;
    const Index at = band_.cell(group, tile * tile_rows + (Direction > 0 ? 0 : rows - 1));
    double* x = band_.x.data() + at;
    const double* lower = lower_ + (at + factor_offset(tile)) * width;
    Cell previous = get(x - step);
    for (Index r = 0; r < rows; ++r, x += step, lower += step * width) {
      Cell value = get(x);
      for (Index i = width; i > 1; --i) {
        value = minus_product(value, get(lower - i * step * width + (i - 1) * cell_size),
                              get(x - i * step));
      }
      previous = minus_product(value, get(lower - step * width), previous);
      put(previous, x);
    }
  }

  template <int Direction>
  void backward(int group, Index tile) const {
    constexpr Index step = Direction * cell_size;
    const Index rows = rows_in_tile(band_.rows, tile), width = band_.width;
    const Index at = band_.cell(group, tile * tile_rows + (Direction > 0 ? rows - 1 : 0));
    double* x = band_.x.data() + at;
    const double* inverse = band_.inverse_pivots.data() + at + factor_offset(tile);
    const double* upper = band_.upper.data() + (at + factor_offset(tile)) * width;
    Cell previous = get(x + step);
    for (Index r = 0; r < rows; ++r, x -= step, inverse -= step, upper -= step * width) {
      Cell value = times(get(inverse), get(x));
      for (Index i = width; i > 1; --i) {
        value = minus_product(value, get(upper + (i - 1) * cell_size), get(x + i * step));
      }
      previous = minus_product(value, get(upper), previous);
      put(previous, x);
    }
  }

  // What the last pivots of the lower half subtract from the upper half.
  void join_halves(int group) const {
    for (Index p = band_.split; p < std::min(band_.rows, band_.split + band_.width); ++p) {
      const Cell value = get(band_.x.data() + band_.cell(group, p));
      for (Index row = p - band_.width; row < band_.split; ++row) {
        double* x = band_.x.data() + band_.cell(group, row);
        put(minus_product(get(x), get(entry(group, row, p)), value), x);
      }
    }
  }

  // The change to the modal basis also turns columns into lanes.
  void load(Index tile, TileSource source) const {
    alignas(64) double values[max_s * tile_rows];
    source(tile, values);
    const hn::CappedTag<double, cell_size> wide;
    constexpr int run = 8;
    const Index rows = rows_in_tile(band_.rows, tile);
    const int s = band_.to_cells.columns();
    const Index stride = band_.to_cells.rows();
    const BandOrder& order = *band_.order;
    for (int part = 0; part < stride; part += hn::Lanes(wide)) {
      double* x = band_.x.data() + band_.cell(part / cell_size, 0) + part % cell_size;
      const double* weights = band_.to_cells.data() + part;
      for (Index r = 0; r < rows; r += run) {
        hn::Vec<decltype(wide)> sum[run];
        HBVM_UNROLLED for (auto& value : sum) value = hn::Zero(wide);
        for (int j = 0; j < s; ++j) {
          const auto weight = hn::LoadU(wide, weights + j * stride);
          HBVM_UNROLLED for (int u = 0; u < run; ++u) {
            sum[u] = hn::MulAdd(hn::Set(wide, values[j * tile_rows + r + u]), weight, sum[u]);
          }
        }
        const Index row = tile * tile_rows + r;
        if (order.position.empty() && r + run <= rows) {
          HBVM_UNROLLED for (int u = 0; u < run; ++u)
              hn::Store(sum[u], wide, x + (row + u) * cell_size);
        } else {
          HBVM_UNROLLED for (int u = 0; u < run; ++u) {
            if (r + u < rows) hn::Store(sum[u], wide, x + order[row + u] * cell_size);
          }
        }
      }
    }
  }

  void unload(Index tile, TileSink sink) const {
    const hn::ScalableTag<double> full;
    const hn::RebindToSigned<decltype(full)> indices;
    alignas(64) std::int64_t places[tile_rows];
    alignas(64) double modal[max_s * tile_rows];
    alignas(64) double values[max_s * tile_rows];
    const Index rows = rows_in_tile(band_.rows, tile);
    const BandOrder& order = *band_.order;
    for (Index r = 0; r < rows; ++r) places[r] = order[tile * tile_rows + r] * cell_size;
    std::fill(places + rows, places + tile_rows, -cell_size);  // a row of zeros
    const int s = band_.from_modes.rows();
    for (int j = 0; j < s; ++j) {
      const double* x = band_.x.data() + band_.cell_of_column[j];
      for (Index r = 0; r < tile_rows; r += native_lanes) {
        hn::Store(hn::GatherIndex(full, x, hn::Load(indices, places + r)), full,
                  modal + j * tile_rows + r);
      }
    }
    multiply_tile(tile_columns(modal, s), band_.from_modes, 0, tile_columns(values, s));
    sink(tile, values);
  }

  const BandFactors::Data& band_;
  double* lower_;
};

template <int Lanes = native_lanes, class Use>
void with_kernel(const BandFactors::Data& data, const Use& use) {
  if constexpr (Lanes > 1) {
    if (data.lanes < Lanes) return with_kernel<Lanes / 2>(data, use);
  }
  use(BandKernel<Lanes>(data));
}

int band_lanes() { return native_lanes; }

void band_factor(const BandFactors::Data& data, const MatrixSum& sum,
                 std::span<const Weights> matrices) {
  with_kernel(data, [&](const auto& kernel) HWY_ATTR { kernel.factor(sum, matrices); });
}

void band_solve(const BandFactors::Data& data, TileSource source, TileSink sink) {
  with_kernel(data, [&](const auto& kernel) HWY_ATTR { kernel.solve(source, sink); });
}

}  // namespace hbvm::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#if HWY_ONCE
namespace hbvm {
HWY_EXPORT(band_lanes);
HWY_EXPORT(band_factor);
HWY_EXPORT(band_solve);

BandFactors::BandFactors(std::shared_ptr<const BandOrder> order, const MatrixSum& sum,
                         std::span<const Weights> matrices, const ModalForm& form) {
  Data& band = data_;
  const int count = static_cast<int>(matrices.size());
  band.rows = sum.rows;
  band.split = (tile_count(sum.rows) + 1) / 2 * tile_rows;
  band.width = order->width;
  band.lanes = std::min<int>(std::bit_ceil(matrices.size()), HWY_DYNAMIC_DISPATCH(band_lanes)());
  band.groups = (count + band.lanes - 1) / band.lanes;
  band.symmetric = sum.symmetric;
  band.order = std::move(order);

  const Index size = band.cell(band.groups, -band.width);
  band.inverse_pivots = ZeroedArray(size);
  band.x = ZeroedArray(size);
  band.upper = ZeroedArray(size * band.width);
  if (!band.symmetric) band.lower = ZeroedArray(size * band.width);

  const int s = form.to_modes.rows();
  band.from_modes = form.from_modes;
  band.to_cells = SmallMatrix(band.groups * 2 * band.lanes, s);
  for (int m = 0; m < count; ++m) {
    for (int part = 0; part < form.modes[m].width(); ++part) {
      const int group = m / band.lanes;
      const int offset = part * band.lanes + m % band.lanes;
      band.cell_of_column.push_back(band.cell(group, 0) + offset);
      for (int j = 0; j < s; ++j) {
        band.to_cells(group * 2 * band.lanes + offset, j) =
            form.to_modes(j, form.modes[m].column + part);
      }
    }
  }
  HWY_DYNAMIC_DISPATCH(band_factor)(band, sum, matrices);

  const Index tiles = tile_count(band.rows);
  for (Index tile = 0; tile < tiles; ++tile) {
    const bool inner = tile > 1 && tile + 2 < tiles && std::abs(tile - band.split / tile_rows) > 2;
    const bool repeated = inner && repeats(tile, band.factors_of_tile.back());
    band.factors_of_tile.push_back(repeated ? band.factors_of_tile.back() : tile);
  }
}

// To a few roundings, and with the rows that a sweep reads on either side.
bool BandFactors::repeats(Index tile, Index earlier) const {
  const Data& band = data_;
  const auto same = [&](const ZeroedArray& cells, Index per_row) {
    for (int group = 0; group < band.groups && cells.data() != nullptr; ++group) {
      const double* a = cells.data() + band.cell(group, tile * tile_rows - band.width) * per_row;
      const double* b = cells.data() + band.cell(group, earlier * tile_rows - band.width) * per_row;
      for (Index cell = 0; cell < (tile_rows + 2 * band.width) * per_row;
           ++cell, a += 2 * band.lanes, b += 2 * band.lanes) {
        for (int re = 0, im = band.lanes; re < band.lanes; ++re, ++im) {
          if (std::abs(a[re] - b[re]) + std::abs(a[im] - b[im]) >
              2e-14 * (std::abs(b[re]) + std::abs(b[im])))
            return false;
        }
      }
    }
    return true;
  };
  return same(band.inverse_pivots, 1) && same(band.upper, band.width) &&
         same(band.lower, band.width);
}

void BandFactors::solve(TileSource right_side, TileSink solution) {
  HWY_DYNAMIC_DISPATCH(band_solve)(data_, right_side, solution);
}

BandFactorization::BandFactorization(std::shared_ptr<const BandOrder> order, const MatrixSum& sum,
                                     const Weights& weights)
    : factors_(std::move(order), sum, {&weights, 1},
               {SmallMatrix::identity(2), SmallMatrix::identity(2), {}, {{0, {0, 1}}}}) {}

// A real matrix takes two real columns at a time, as if they were one complex column.
void BandFactorization::solve(Columns x) {
  for (int j = 0; j < x.count; j += 2) {
    const Columns pair = x.slice(j, std::min(2, x.count - j));
    factors_.solve(
        [&](Index tile, double* values) {
          std::fill_n(values + tile_rows, tile_rows, 0.0);
          add_tile(1, tile_of(pair, tile), 0, tile_columns(values, pair.count));
        },
        [&](Index tile, const double* values) {
          add_tile(1, tile_columns(values, pair.count), 0, tile_of(pair, tile));
        });
  }
}

}  // namespace hbvm
#endif
