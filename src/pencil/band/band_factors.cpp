#include "pencil/band/band_factors.hpp"

#include <atomic>
#include <bit>
#include <cmath>

#include "base/dense.hpp"
#include "base/simd.hpp"
#include "linalg/block_ops.hpp"
#include "linalg/threads.hpp"
#include "method/coefficients.hpp"

#undef HWY_TARGET_INCLUDE
#define HWY_TARGET_INCLUDE "pencil/band/band_factors.cpp"
#include <hwy/foreach_target.h>

#include "base/lanes_inl.hpp"

HWY_BEFORE_NAMESPACE();
namespace hbvm::HWY_NAMESPACE {
constexpr int native_lanes = HWY_LANES(double);

template <int Lanes>
class BandKernel {
 public:
  explicit BandKernel(const BandFactors::Data& data)
      : band_(data), lower_(data.symmetric ? data.upper.data() : data.lower.data()) {}

  // Returns whether the elimination was steady.
  bool factor(const MatrixSum& sum, std::span<const Weights> matrices) const {
    std::atomic<bool> all_steady = true;
    parallel_for(band_.groups, band_.rows >= parallel_rows, [&](Index group) HWY_ATTR {
      assemble(group, sum, matrices);
      bool steady = band_.symmetric;
      for (Index p = band_.rows - 1; p >= band_.split; --p)
        eliminate(group, p, -1, band_.width, steady);
      const Index top = std::min(band_.split, band_.rows);
      for (Index p = 0; p < top; ++p)
        eliminate(group, p, 1, std::min<Index>(band_.width, top - 1 - p), steady);
      if (!steady) all_steady = false;
    });
    return all_steady;
  }

  void solve(TileSource source, TileSink sink) const {
    // In the given order, a tile is eliminated while the cache still holds it.
    const bool fused = band_.order->position.empty();
    const Index tiles = tile_count(band_.rows);
    const Index middle = band_.split / tile_rows - 1;
    const auto forward_tiles = [&](Index upper, Index lower) HWY_ATTR {
      for (const Index tile : {upper, lower}) {
        if (fused && tile != none) load(tile, source);
      }
      for (int group = 0; group < band_.groups; ++group) {
        if (upper == middle) join_halves(group);
        sweep<true>(group, upper, lower);
      }
    };
    const auto backward_tiles = [&](Index upper, Index lower) HWY_ATTR {
      for (int group = 0; group < band_.groups; ++group) sweep<false>(group, upper, lower);
      for (const Index tile : {upper, lower}) {
        if (fused && tile != none) unload(tile, sink);
      }
    };
    // visit(upper tile, lower tile), from the ends inwards or back. One thread takes both at once,
    // which hides the latency of each recurrence behind the other.
    const auto over_halves = [&](bool inwards, const auto& visit) HWY_ATTR {
      const Index pairs = tiles - 1 - middle;
      const bool shared = band_.rows >= parallel_rows && threads_ready();
      parallel_for(shared ? 2 : 1, true, [&](Index half) HWY_ATTR {
        for (Index i = 0; i < pairs; ++i) {
          const Index distance = inwards ? pairs - i : i + 1;
          visit(half == 0 && distance <= middle ? middle - distance : none,
                half == 1 || !shared ? middle + distance : none);
        }
      });
    };
    if (!fused) for_each_tile(band_.rows, [&](Index tile) HWY_ATTR { load(tile, source); });
    over_halves(true, forward_tiles);
    forward_tiles(middle, none);
    backward_tiles(middle, none);
    over_halves(false, backward_tiles);
    if (!fused) for_each_tile(band_.rows, [&](Index tile) HWY_ATTR { unload(tile, sink); });
  }

 private:
  using D = hn::CappedTag<double, Lanes>;
  static constexpr D d{};
  static constexpr Index cell_size = 2 * Lanes;
  static constexpr Index none = -1;  // in place of a tile

  using Cell = ComplexLanes<Lanes>;
  static HWY_INLINE Cell get(const double* cell) { return Cell::load(cell); }

  // The cell of an entry. It is stored with whichever of its row and column is eliminated first.
  double* entry(int group, Index row, Index column) const {
    if (row == column) return band_.inverse_pivots.data() + band_.cell(group, row);
    const Index pivot =
        std::max(row, column) >= band_.split ? std::max(row, column) : std::min(row, column);
    return (pivot == row ? band_.upper.data() : lower_) + band_.cell(group, pivot) * band_.width +
           (std::abs(row - column) - 1) * cell_size;
  }

  // Adds up the matrices of a group. The weights are negated, since minus_product() adds them in.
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
        get(place)
            .minus_product(get(weights[power]), {hn::Set(d, value), hn::Zero(d)})
            .store(place);
      });
    }
  }

  // Eliminates unknown p from the next `reach` rows in this direction.
  void eliminate(int group, Index p, Index direction, Index reach, bool& steady) const {
    const Index at = band_.cell(group, p);
    const Cell pivot = get(band_.inverse_pivots.data() + at);
    const auto scale = hn::Set(d, 1.0) / hn::MulAdd(pivot.re, pivot.re, pivot.im * pivot.im);
    if (!hn::AllTrue(d, hn::And(hn::IsFinite(scale), scale > hn::Zero(d)))) {
      if (steady && reach == 0) throw SingularMatrix();  // no other order would help the last pivot
      steady = false;
    }
    const Cell inverse{pivot.re * scale, hn::Neg(pivot.im * scale)};
    inverse.store(band_.inverse_pivots.data() + at);
    double* upper = band_.upper.data() + at * band_.width;
    double* lower = lower_ + at * band_.width;
    for (Index i = 0; i < reach; ++i) {
      const Cell multiplier = get(lower + i * cell_size) * inverse;
      const Cell diagonal = get(band_.inverse_pivots.data() + at + direction * (i + 1) * cell_size);
      steady = steady && hn::AllTrue(d, multiplier.size() * get(upper + i * cell_size).size() <=
                                            hn::Set(d, steady_growth) * diagonal.size());
      for (Index j = band_.symmetric ? i : 0; j < reach; ++j) {
        double* place = entry(group, p + direction * (i + 1), p + direction * (j + 1));
        get(place).minus_product(multiplier, get(upper + j * cell_size)).store(place);
      }
      multiplier.store(lower + i * cell_size);
    }
    for (Index j = 0; j < reach && !band_.symmetric; ++j) {
      (get(upper + j * cell_size) * inverse).store(upper + j * cell_size);
    }
  }

  // The substitution through one tile, a row at a time. Each row must wait for the one just before
  // it, so that one is kept in registers and its term is subtracted last.
  template <bool Forward, int Half, int Width>
  struct Recurrence {
    static constexpr Index step = (Forward == (Half == 0) ? 1 : -1) * cell_size;

    HWY_INLINE Recurrence(const BandKernel& kernel, int group, Index tile)
        : width(Width > 0 ? Width : kernel.band_.width) {
      const BandFactors::Data& band = kernel.band_;
      rows = tile == none ? 0 : rows_in_tile(band.rows, tile);
      if (rows == 0) return;
      const Index at = band.cell(group, tile * tile_rows + (step > 0 ? 0 : rows - 1));
      const Index factors_at = at + (band.factors_of_tile[tile] - tile) * tile_rows * cell_size;
      x = band.x.data() + at;
      inverse = band.inverse_pivots.data() + factors_at;
      factors = (Forward ? kernel.lower_ : band.upper.data()) + factors_at * width;
      previous = get(x - step);
    }

    // The factor that joins this row to the i-th before it. It is stored with the earlier pivot.
    HWY_INLINE Cell factor(Index i) const {
      return get(factors + (i - 1) * cell_size - (Forward ? i * step * width : 0));
    }

    HWY_INLINE void next() {
      for (Index line = 0; line < cell_size; line += 8)
        __builtin_prefetch(x + line + tile_rows * step, 1, 2);
      Cell value = Forward ? get(x) : get(inverse) * get(x);
      for (Index i = width; i > 1; --i) value = value.minus_product(factor(i), get(x - i * step));
      previous = value.minus_product(factor(1), previous);
      previous.store(x);
      x += step;
      inverse += step;
      factors += step * width;
    }

    Index width;
    Index rows;
    double* x = nullptr;
    const double* inverse = nullptr;
    const double* factors = nullptr;
    Cell previous{hn::Zero(d), hn::Zero(d)};
  };

  template <bool Forward, int Width = 1>
  void sweep(int group, Index upper_tile, Index lower_tile) const {
    if (Width > 0 && band_.width > Width) return sweep<Forward, 0>(group, upper_tile, lower_tile);
    Recurrence<Forward, 0, Width> upper(*this, group, upper_tile);
    Recurrence<Forward, 1, Width> lower(*this, group, lower_tile);
    const Index both = std::min(upper.rows, lower.rows);
    for (Index r = 0; r < both; ++r) {
      upper.next();
      lower.next();
    }
    for (Index r = both; r < upper.rows; ++r) upper.next();
    for (Index r = both; r < lower.rows; ++r) lower.next();
  }

  // What the last pivots of the lower half subtract from the upper half.
  void join_halves(int group) const {
    for (Index p = band_.split; p < std::min(band_.rows, band_.split + band_.width); ++p) {
      const Cell value = get(band_.x.data() + band_.cell(group, p));
      for (Index row = p - band_.width; row < band_.split; ++row) {
        double* x = band_.x.data() + band_.cell(group, row);
        get(x).minus_product(get(entry(group, row, p)), value).store(x);
      }
    }
  }

  // Fetches a tile of the right side into the cells. The product with to_cells changes it to the
  // modal basis and, in the same pass, puts each mode into its lane.
  void load(Index tile, TileSource source) const {
    alignas(64) double values[max_s * tile_rows];
    source(tile, values);
    using Wide = hn::CappedTag<double, cell_size>;
    // A cell takes `parts` vectors, and `run` rows at a time keep eight sums in registers.
    constexpr Index width = hn::MaxLanes(Wide()), parts = cell_size / width, run = 8 / parts;
    const Index rows = rows_in_tile(band_.rows, tile), stride = band_.to_cells.rows();
    const double* const end = values + band_.to_cells.columns() * tile_rows;
    Index places[tile_rows];
    find_cells(tile, places);
    for (int group = 0; group < band_.groups; ++group) {
      double* const x = band_.x.data() + band_.cell(group, 0);
      const double* const first_weights = band_.to_cells.data() + group * cell_size;
      for (Index r = 0; r < rows; r += run) {
        hn::Vec<Wide> sum[run * parts], weight[parts];
        HBVM_UNROLLED for (auto& value : sum) value = hn::Zero(Wide());
        const double* weights = first_weights;
        for (const double* in = values + r; in < end; in += tile_rows, weights += stride) {
          HBVM_UNROLLED for (int p = 0; p < parts; ++p) weight[p] =
              in_register(hn::LoadU(Wide(), weights + p * width));
          HBVM_UNROLLED for (int i = 0; i < run * parts; ++i) sum[i] =
              hn::MulAdd(hn::Set(Wide(), in[i / parts]), weight[i % parts], sum[i]);
        }
        HBVM_UNROLLED for (int i = 0; i < run * parts; ++i)
            hn::Store(sum[i], Wide(), x + places[r + i / parts] + i % parts * width);
      }
      std::fill_n(x - cell_size, rows < tile_rows ? cell_size : 0, 0.0);
    }
  }

  // Where each row of a tile has its cell. Rows past the last get the cell of zeros that lies
  // before the first row.
  void find_cells(Index tile, Index* places) const {
    const Index rows = rows_in_tile(band_.rows, tile);
    const BandOrder& order = *band_.order;
    for (Index r = 0; r < rows; ++r) places[r] = order[tile * tile_rows + r] * cell_size;
    std::fill(places + rows, places + tile_rows, -cell_size);
  }

  // Changes a tile of the solution back from the modal basis, and passes it on.
  void unload(Index tile, TileSink sink) const {
    Index places[tile_rows];
    alignas(64) double modal[(max_s + 1) * tile_rows];
    alignas(64) double values[max_s * tile_rows];
    find_cells(tile, places);
    for (int group = 0; group < band_.groups; ++group) {
      const int* columns = band_.column_of_lane.data() + group * cell_size;
      const double* x = band_.x.data() + band_.cell(group, 0);
      for (int lane = 0; lane < cell_size; lane += 2) {
        split_pairs(x + lane, places, tile_rows, modal + columns[lane] * tile_rows,
                    modal + columns[lane + 1] * tile_rows);
      }
    }
    const int s = band_.from_modes.rows();
    multiply_tile(tile_columns(modal, s), band_.from_modes, 0, tile_columns(values, s));
    sink(tile, values);
  }

  const BandFactors::Data& band_;
  double* lower_;
};

template <int Lanes = native_lanes, class Use>
auto with_kernel(const BandFactors::Data& data, const Use& use) {
  if constexpr (Lanes > 1) {
    if (data.lanes < Lanes) return with_kernel<Lanes / 2>(data, use);
  }
  return use(BandKernel<Lanes>(data));
}

int band_lanes() { return native_lanes; }

bool band_factor(const BandFactors::Data& data, const MatrixSum& sum,
                 std::span<const Weights> matrices) {
  return with_kernel(data,
                     [&](const auto& kernel) HWY_ATTR { return kernel.factor(sum, matrices); });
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
  band.column_of_lane.assign(band.to_cells.rows(), s);
  for (int m = 0; m < count; ++m) {
    for (int part = 0; part < form.modes[m].width(); ++part) {
      const int group = m / band.lanes;
      const int offset = part * band.lanes + m % band.lanes;
      band.column_of_lane[group * 2 * band.lanes + offset] = form.modes[m].column + part;
      for (int j = 0; j < s; ++j) {
        band.to_cells(group * 2 * band.lanes + offset, j) =
            form.to_modes(j, form.modes[m].column + part);
      }
    }
  }
  steady_ = HWY_DYNAMIC_DISPATCH(band_factor)(band, sum, matrices);

  // Tiles at the ends, and where the halves meet, always keep their own factors.
  const Index tiles = tile_count(band.rows);
  for (Index tile = 0; tile < tiles; ++tile) {
    const bool inner = tile > 1 && tile + 2 < tiles && std::abs(tile - band.split / tile_rows) > 2;
    const bool repeated = inner && repeats(tile, band.factors_of_tile.back());
    band.factors_of_tile.push_back(repeated ? band.factors_of_tile.back() : tile);
  }
}

// Whether a tile has the factors of an earlier one, in its own rows and in those that a sweep reads
// on either side.
bool BandFactors::repeats(Index tile, Index earlier) const {
  constexpr double alike = 2e-14;  // the recurrence of the pivots settles only to some roundings
  const Data& band = data_;
  const auto same = [&](const ZeroedArray& cells, Index per_row) {
    for (int group = 0; group < band.groups && cells.data() != nullptr; ++group) {
      const double* a = cells.data() + band.cell(group, tile * tile_rows - band.width) * per_row;
      const double* b = cells.data() + band.cell(group, earlier * tile_rows - band.width) * per_row;
      for (Index cell = 0; cell < (tile_rows + 2 * band.width) * per_row;
           ++cell, a += 2 * band.lanes, b += 2 * band.lanes) {
        for (int re = 0, im = band.lanes; re < band.lanes; ++re, ++im) {
          if (std::abs(a[re] - b[re]) + std::abs(a[im] - b[im]) >
              alike * (std::abs(b[re]) + std::abs(b[im])))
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
    const auto source = [&](Index tile, double* values) {
      std::fill_n(values + tile_rows, tile_rows, 0.0);
      tiles_from(pair)(tile, values);
    };
    factors_.solve(source, tiles_into(pair));
  }
}

}  // namespace hbvm
#endif
