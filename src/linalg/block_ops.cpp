#include "linalg/block_ops.hpp"

#include <cmath>

#include "base/simd.hpp"
#include "linalg/threads.hpp"

#undef HWY_TARGET_INCLUDE
#define HWY_TARGET_INCLUDE "linalg/block_ops.cpp"
#include <hwy/foreach_target.h>

#include "base/lanes_inl.hpp"

HWY_BEFORE_NAMESPACE();
namespace hbvm::HWY_NAMESPACE {
using D = hn::ScalableTag<double>;
using V = hn::Vec<D>;
constexpr D d;
constexpr Index lanes = HWY_LANES(double);
constexpr int unroll = 4;  // independent sums, which hide the latency of an FMA

void add_kernel(double a, const ConstColumns& x, double b, const Columns& y) {
  const V va = hn::Set(d, a), vb = hn::Set(d, b);
  for (int j = 0; j < y.count; ++j) {
    const double* in = x.data + j * x.stride;
    double* out = y.data + j * y.stride;
    if (b == 0) {
      for (Index r = 0; r < tile_rows; r += lanes) hn::Store(va * hn::Load(d, in + r), d, out + r);
    } else {
      for (Index r = 0; r < tile_rows; r += lanes) {
        hn::Store(hn::MulAdd(va, hn::Load(d, in + r), vb * hn::Load(d, out + r)), d, out + r);
      }
    }
  }
}

// `Width` columns of the product, whose sums are held in registers.
template <int Width, bool Add>
HWY_INLINE void multiply_columns(ConstColumns x, const double* c, int c_stride, double b,
                                 Columns y) {
  // As many sums as the registers hold: 32 with AVX-512, and else 16.
  constexpr int height = lanes == 8 || Width < 4 ? unroll : 2;
  for (Index r = 0; r < tile_rows; r += height * lanes) {
    V sum[Width][height];
    HBVM_UNROLLED for (int w = 0; w < Width; ++w) {
      const double* out = y.data + w * y.stride + r;
      HBVM_UNROLLED for (int u = 0; u < height; ++u) {
        sum[w][u] = Add ? hn::Set(d, b) * hn::Load(d, out + u * lanes) : hn::Zero(d);
      }
    }
    const double* in = x.data + r;
    for (const double *row = c, *end = c + x.count; row != end; ++row, in += x.stride) {
      V values[height];
      HBVM_UNROLLED for (int u = 0; u < height; ++u) values[u] =
          in_register(hn::Load(d, in + u * lanes));
      HBVM_UNROLLED for (int w = 0; w < Width; ++w) {
        const V weight = hn::Set(d, row[w * c_stride]);
        HBVM_UNROLLED for (int u = 0; u < height; ++u) sum[w][u] =
            hn::MulAdd(values[u], weight, sum[w][u]);
      }
    }
    HBVM_UNROLLED for (int w = 0; w < Width; ++w) {
      HBVM_UNROLLED for (int u = 0; u < height; ++u) {
        hn::Store(sum[w][u], d, y.data + w * y.stride + r + u * lanes);
      }
    }
  }
}

template <bool Add, int Width = 4>
void multiply_from(int j, const ConstColumns& x, const SmallMatrix& c, double b, const Columns& y) {
  for (; j + Width <= y.count; j += Width)
    multiply_columns<Width, Add>(x, c.data() + j * c.rows(), c.rows(), b, y.slice(j, Width));
  if constexpr (Width > 1) {
    if (j < y.count) multiply_from<Add, Width / 2>(j, x, c, b, y);
  }
}

void multiply_kernel(const ConstColumns& x, const SmallMatrix& c, double b, const Columns& y) {
  b == 0 ? multiply_from<false>(0, x, c, b, y) : multiply_from<true>(0, x, c, b, y);
}

double dot_kernel(const ConstColumns& x, const ConstColumns& y, const double* row_weights) {
  V total = hn::Zero(d);
  for (Index r = 0; r < tile_rows; r += unroll * lanes) {
    V sum[unroll];
    HBVM_UNROLLED for (V& part : sum) part = hn::Zero(d);
    for (int j = 0; j < x.count; ++j) {
      HBVM_UNROLLED for (int u = 0; u < unroll; ++u) {
        sum[u] = hn::MulAdd(hn::Load(d, x.data + j * x.stride + r + u * lanes),
                            hn::Load(d, y.data + j * y.stride + r + u * lanes), sum[u]);
      }
    }
    HBVM_UNROLLED for (int u = 0; u < unroll; ++u) {
      total += row_weights == nullptr ? sum[u] : sum[u] * hn::Load(d, row_weights + r + u * lanes);
    }
  }
  return hn::GetLane(hn::SumOfLanes(d, total));
}

template <int Height, int Width>
HWY_INLINE void inner_product_patch(ConstColumns x, int i, ConstColumns y, int j, Index first,
                                    Index end, double* out) {
  V sum[Height][Width];
  HBVM_UNROLLED for (auto& row : sum) { HBVM_UNROLLED for (V& part : row) part = hn::Zero(d); }
  for (Index r = first; r < end; r += lanes) {
    HBVM_UNROLLED for (int a = 0; a < Height; ++a) {
      const V value = hn::Load(d, x.data + (i + a) * x.stride + r);
      HBVM_UNROLLED for (int b = 0; b < Width; ++b) {
        sum[a][b] = hn::MulAdd(value, hn::Load(d, y.data + (j + b) * y.stride + r), sum[a][b]);
      }
    }
  }
  HBVM_UNROLLED for (int a = 0; a < Height; ++a) {
    HBVM_UNROLLED for (int b = 0; b < Width; ++b) {
      out[i + a + (j + b) * x.count] += hn::GetLane(hn::SumOfLanes(d, sum[a][b]));
    }
  }
}

template <int Height>
HWY_INLINE void inner_product_rows(ConstColumns x, int i, ConstColumns y, Index first, Index end,
                                   double* out) {
  int j = 0;
  for (; j + 2 <= y.count; j += 2) inner_product_patch<Height, 2>(x, i, y, j, first, end, out);
  if (j < y.count) inner_product_patch<Height, 1>(x, i, y, j, first, end, out);
}

void inner_products_kernel(ConstColumns x, ConstColumns y, Index first_tile, Index end_tile,
                           double* out) {
  constexpr Index cached_tiles = 16;  // so many stay in the cache while all pairs of columns meet
  for (Index tile = first_tile; tile < end_tile; tile += cached_tiles) {
    const Index first = tile * tile_rows;
    const Index end = std::min(tile + cached_tiles, end_tile) * tile_rows;
    int i = 0;
    for (; i + 4 <= x.count; i += 4) inner_product_rows<4>(x, i, y, first, end, out);
    for (; i < x.count; ++i) inner_product_rows<1>(x, i, y, first, end, out);
  }
}

// sums += ±x, with the sign of row r from bit r.
void add_signed_kernel(ConstColumns x, std::uint64_t bits, double* sums) {
  alignas(64) double signs[tile_rows];
  for (Index r = 0; r < tile_rows; ++r) signs[r] = ((bits >> r) & 1U) != 0 ? 1.0 : -1.0;
  for (int j = 0; j < x.count; ++j) {
    double* out = sums + j * sketch_rows;
    for (Index r = 0; r < tile_rows; r += lanes) {
      const V term = hn::Load(d, signs + r) * hn::Load(d, x.data + j * x.stride + r);
      hn::StoreU(hn::LoadU(d, out + r) + term, d, out + r);
    }
  }
}

}  // namespace hbvm::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#if HWY_ONCE
namespace hbvm {
HWY_EXPORT(add_kernel);
HWY_EXPORT(multiply_kernel);
HWY_EXPORT(dot_kernel);
HWY_EXPORT(inner_products_kernel);
HWY_EXPORT(add_signed_kernel);

namespace {

// Ranks must not draw the same random numbers.
Index rank_seed() { return Index{ranks().rank()} << 40; }

// Σ over the parts and the ranks of what `accumulate` adds to a zero matrix.
SmallMatrix sum_over_parts(Index tall_rows, int rows, int columns,
                           FunctionRef<void(Index, Index, double*)> accumulate) {
  const int parts = part_count(tall_rows);
  SmallMatrix partial(rows * columns, parts);
  SmallMatrix total(rows, columns);
  if (rows * columns == 0) return total;
  for_each_part(tall_rows, [&](int part, Index first, Index end) {
    accumulate(first, end, &partial(0, part));
  });
  for (int part = 0; part < parts; ++part) {
    for (int i = 0; i < rows * columns; ++i) total.data()[i] += partial(i, part);
  }
  ranks().sum({total.data(), static_cast<size_t>(rows * columns)});
  return total;
}

}  // namespace

void add_tile(double a, const ConstColumns& x, double b, const Columns& y) {
  HWY_DYNAMIC_DISPATCH(add_kernel)(a, x, b, y);
}

void multiply_tile(const ConstColumns& x, const SmallMatrix& c, double b, const Columns& y) {
  HWY_DYNAMIC_DISPATCH(multiply_kernel)(x, c, b, y);
}

double dot_tile(const ConstColumns& x, const ConstColumns& y, const double* row_weights) {
  return HWY_DYNAMIC_DISPATCH(dot_kernel)(x, y, row_weights);
}

void clear_padding(Index rows, const Columns& tile) {
  if (rows == tile_rows) return;
  for (int j = 0; j < tile.count; ++j) std::fill(tile[j].begin() + rows, tile[j].end(), 0.0);
}

Block to_column(std::span<const double> values) {
  Block column(std::ssize(values), 1);
  std::ranges::copy(values, column[0].begin());
  return column;
}

void set_zero(Columns x) {
  for_each_part(x.rows, [&](int, Index first, Index end) {
    for (int j = 0; j < x.count; ++j) std::fill(x.tile(first, j), x.tile(end, j), 0.0);
  });
}

void copy(ConstColumns from, Columns to) {
  for_each_part(to.rows, [&](int, Index first, Index end) {
    for (int j = 0; j < to.count; ++j)
      std::copy(from.tile(first, j), from.tile(end, j), to.tile(first, j));
  });
}

void add(double a, ConstColumns x, double b, Columns y) {
  for_each_tile(y.rows, [&](Index tile) { add_tile(a, tile_of(x, tile), b, tile_of(y, tile)); });
}

void scale_rows(ConstColumns factors, Columns x) {
  for_each_tile(x.rows, [&](Index tile) {
    const double* factor = factors.tile(tile);
    for (int j = 0; j < x.count; ++j) {
      double* values = x.tile(tile, j);
      for (Index r = 0; r < tile_rows; ++r) values[r] *= factor[r];
    }
  });
}

// A processor reads ahead in only a few columns at once. So a wide x that lies outside the cache is
// taken in groups of columns, over runs of rows for which y stays inside. The sums keep their
// order.
void multiply(ConstColumns x, const SmallMatrix& c, double b, Columns y) {
  constexpr int group = 6;
  constexpr Index run_tiles = 64, cached_values = 1 << 17;
  if (x.count <= 2 * group || y.count > group || x.rows * x.count <= cached_values) {
    return for_each_tile(
        y.rows, [&](Index tile) { multiply_tile(tile_of(x, tile), c, b, tile_of(y, tile)); });
  }
  std::vector<SmallMatrix> parts;
  for (int j = 0; j < x.count; j += group)
    parts.push_back(c.part(j, 0, std::min(group, x.count - j), y.count));
  for_each_part(y.rows, [&](int, Index first, Index end) {
    for (Index run = first; run < end; run += run_tiles) {
      for (int g = 0; g < std::ssize(parts); ++g) {
        const ConstColumns some = x.slice(g * group, parts[g].rows());
        for (Index tile = run; tile < std::min(end, run + run_tiles); ++tile)
          multiply_tile(tile_of(some, tile), parts[g], g == 0 ? b : 1, tile_of(y, tile));
      }
    }
  });
}

SmallMatrix inner_products(ConstColumns x, ConstColumns y) {
  return sum_over_parts(y.rows, x.count, y.count, [&](Index first, Index end, double* out) {
    HWY_DYNAMIC_DISPATCH(inner_products_kernel)(x, y, first, end, out);
  });
}

double dot(ConstColumns x, ConstColumns y) {
  return sum_over_tiles<double>(
      x.rows, [&](Index tile) { return dot_tile(tile_of(x, tile), tile_of(y, tile)); });
}

SmallMatrix dots(std::span<const ConstColumns> x, ConstColumns y) {
  const int count = static_cast<int>(x.size());
  return sum_over_parts(y.rows, count, 1, [&](Index first, Index end, double* out) {
    for (Index tile = first; tile < end; ++tile) {
      for (int i = 0; i < count; ++i) out[i] += dot_tile(tile_of(x[i], tile), tile_of(y, tile));
    }
  });
}

void add_combination(std::span<const ConstColumns> x, const SmallMatrix& a, Columns y) {
  for_each_tile(y.rows, [&](Index tile) {
    for (int i = 0; i < a.rows(); ++i) add_tile(a(i, 0), tile_of(x[i], tile), 1, tile_of(y, tile));
  });
}

double norm(ConstColumns x) { return std::sqrt(dot(x, x)); }

void set_random(Columns x) {
  const Index seed = rank_seed();
  for (int j = 0; j < x.count; ++j) {
    for (Index i = 0; i < x.rows; ++i)
      x[j][i] = 0x1p-62 * static_cast<double>(
                              static_cast<std::int64_t>(scrambled(~(seed + i * x.count + j))));
  }
}

SmallMatrix sketch(ConstColumns x) {
  const Index seed = rank_seed();
  return sum_over_parts(x.rows, sketch_rows, x.count, [&](Index first, Index end, double* out) {
    for (Index tile = first; tile < end; ++tile) {
      HWY_DYNAMIC_DISPATCH(add_signed_kernel)
      (tile_of(x, tile), scrambled(seed + tile), out + tile % 2 * tile_rows);
    }
  });
}

}  // namespace hbvm
#endif
