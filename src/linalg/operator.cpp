#include "linalg/operator.hpp"

#include <limits>

#include "base/simd.hpp"
#include "linalg/block_ops.hpp"
#include "linalg/threads.hpp"

#undef HWY_TARGET_INCLUDE
#define HWY_TARGET_INCLUDE "linalg/operator.cpp"
#include <hwy/foreach_target.h>

#include "base/lanes_inl.hpp"

HWY_BEFORE_NAMESPACE();
namespace hbvm::HWY_NAMESPACE {

// a·b − fl(a·b), exactly.
template <class D, class V>
HWY_INLINE V product_error([[maybe_unused]] D d, V a, V b, V product) {
#if HWY_NATIVE_FMA
  return hn::MulSub(a, b, product);
#else
  const auto high = [d](V x) HWY_ATTR {  // Dekker's split
    const V scaled = x * hn::Set(d, 134217729.0);
    return scaled - (scaled - x);
  };
  const V a1 = high(a), b1 = high(b), a2 = a - a1, b2 = b - b1;
  return ((a1 * b1 - product) + a1 * b2 + a2 * b1) + a2 * b2;
#endif
}

// In each lane, a sum and what rounding has taken from it.
template <class D>
struct LaneSums {
  HWY_INLINE void add(hn::Vec<D> term, hn::Vec<D> term_error) {
    const auto next = sum + term;
    const auto taken = next - sum;
    error += ((sum - (next - taken)) + (term - taken)) + term_error;
    sum = next;
  }
  HWY_INLINE void add_product(hn::Vec<D> a, hn::Vec<D> b) {
    const auto product = a * b;
    add(product, product_error(D(), a, b, product));
  }

  hn::Vec<D> sum, error;
};

// The rows of one tile of a matrix.
struct TileRows {
  const Index* starts;
  const std::int32_t* columns;
  const double* values;
  Index count;
};

// The lanes are columns of `in`, starting at `first`.
template <int Cap>
void product_across_columns(const TileRows& a, ConstColumns in, int first, double* out) {
  using D = hn::CappedTag<double, Cap>;
  const D d;
  const hn::RebindToSigned<D> di;
  const int lanes = std::min<int>(hn::Lanes(d), in.count - first);
  HWY_ALIGN std::int64_t offsets[Cap];
  for (int l = 0; l < Cap; ++l) offsets[l] = (first + std::min(l, lanes - 1)) * in.stride;
  const auto index = hn::Load(di, offsets);
  for (Index r = 0; r < a.count; ++r) {
    LaneSums<D> row{hn::Zero(d), hn::Zero(d)};
    for (Index p = a.starts[r]; p < a.starts[r + 1]; ++p) {
      row.add_product(hn::Set(d, a.values[p]),
                      Cap == 1 ? hn::Set(d, in.data[offsets[0] + a.columns[p]])
                               : hn::GatherIndex(d, in.data + a.columns[p], index));
    }
    HWY_ALIGN double result[Cap];
    hn::Store(row.sum + row.error, d, result);
    for (int l = 0; l < lanes; ++l) out[(first + l) * tile_rows + r] = result[l];
  }
}

// The same sums, for rows that read only a short stretch of `in`, as those of a band do. That
// stretch is first stored by rows, since gathering the lanes would take longer than the arithmetic.
// False, with nothing done, if it is too long.
template <int Cap>
bool product_in_window(const TileRows& a, ConstColumns in, int first, double* out) {
  constexpr Index longest = 3 * tile_rows;
  using D = hn::CappedTag<double, Cap>;
  constexpr Index width = hn::MaxLanes(D());
  const D d;
  std::int32_t low = std::numeric_limits<std::int32_t>::max(), high = 0;
  for (Index p = a.starts[0]; p < a.starts[a.count]; ++p) {
    low = std::min(low, a.columns[p]);
    high = std::max(high, a.columns[p]);
  }
  if (high < low || high - low >= longest) return false;
  const int lanes = std::min<int>(width, in.count - first);
  HWY_ALIGN double window[longest * width];
  for (int l = 0; l < width; ++l) {
    const double* column = in.data + (first + std::min(l, lanes - 1)) * in.stride;
    for (Index i = low; i <= high; ++i) window[(i - low) * width + l] = column[i];
  }
  for (Index r = 0; r < a.count; ++r) {
    LaneSums<D> row{hn::Zero(d), hn::Zero(d)};
    for (Index p = a.starts[r]; p < a.starts[r + 1]; ++p) {
      if (a.values[p] == 0) continue;  // assembly by elements leaves many
      row.add_product(hn::Set(d, a.values[p]), hn::Load(d, window + (a.columns[p] - low) * width));
    }
    HWY_ALIGN double result[width];
    hn::Store(row.sum + row.error, d, result);
    for (int l = 0; l < lanes; ++l) out[(first + l) * tile_rows + r] = result[l];
  }
  return true;
}

#if HWY_TARGET != HWY_SCALAR
// x at the given places. Gather instructions take longer.
template <class D>
HWY_INLINE hn::Vec<D> load_at(D d, const double* x, const std::int32_t* places) {
  constexpr int count = hn::MaxLanes(D());
  if constexpr (count == 2) {
    return hn::InterleaveLower(d, hn::Set(d, x[places[0]]), hn::Set(d, x[places[1]]));
  } else {
    const hn::Half<D> half;
    return hn::Combine(d, load_at(half, x, places + count / 2), load_at(half, x, places));
  }
}

// The products of `Rows` rows with x, each spread over an equal share of the lanes. Rows are joined
// in pairs, so that adding up the lanes costs one vector addition a row.
template <int Rows, class D>
HWY_INLINE LaneSums<D> row_products(D d, const TileRows& a, Index row, const double* x) {
  if constexpr (Rows > 1) {
    const auto low = row_products<Rows / 2>(d, a, row, x);
    const auto high = row_products<Rows / 2>(d, a, row + Rows / 2, x);
    LaneSums<D> both{hn::ConcatEven(d, high.sum, low.sum),
                     hn::ConcatEven(d, high.error, low.error)};
    both.add(hn::ConcatOdd(d, high.sum, low.sum), hn::ConcatOdd(d, high.error, low.error));
    return both;
  } else {
    constexpr Index lanes = hn::MaxLanes(D());
    if (row >= a.count) return {hn::Zero(d), hn::Zero(d)};
    // The last vector ends with the row. Its lanes that are counted elsewhere are cleared.
    const Index first = a.starts[row], last = a.starts[row + 1] - lanes;
    const auto others = hn::FirstN(d, last < first ? first - last : (first - last) & (lanes - 1));
    const auto value = hn::IfThenZeroElse(others, hn::LoadU(d, a.values + last));
    const auto factor = hn::IfThenZeroElse(others, load_at(d, x, a.columns + last));
    const auto product = value * factor;
    LaneSums<D> sums{product, product_error(d, value, factor, product)};
    for (Index p = first; p < last; p += lanes)
      sums.add_product(hn::LoadU(d, a.values + p), load_at(d, x, a.columns + p));
    return sums;
  }
}

// The lanes are entries of a row. Up to a vector of the entries before the tile is read.
void product_along_rows(const TileRows& a, const double* x, double* out) {
  const hn::ScalableTag<double> d;
  constexpr int lanes = HWY_LANES(double);
  for (Index row = 0; row < a.count; row += lanes) {
    const auto rows = row_products<lanes>(d, a, row, x);
    hn::StoreU(rows.sum + rows.error, d, out + row);
  }
}
#endif

// Nothing cancels in rows of at most one entry, such as a permutation's. False if they have more.
bool product_of_single_entries(const TileRows& a, ConstColumns in, double* out) {
  if (a.starts[a.count] - a.starts[0] > a.count) return false;
  Index places[tile_rows];
  double values[tile_rows];
  for (Index r = 0; r < a.count; ++r) {
    const Index entries = a.starts[r + 1] - a.starts[r];
    if (entries > 1) return false;
    places[r] = entries == 1 ? a.columns[a.starts[r]] : -1;
    values[r] = entries == 1 ? a.values[a.starts[r]] : 0;
  }
  for (int j = 0; j < in.count; ++j) {
    const double* x = in.data + j * in.stride;
    for (Index r = 0; r < a.count; ++r)
      out[j * tile_rows + r] = places[r] < 0 ? 0 : values[r] * x[places[r]];
  }
  return true;
}

void sparse_tile_product(const SparseMatrix& matrix, const std::int32_t* columns, Index tile,
                         ConstColumns in, double* out) {
  constexpr int lanes = HWY_LANES(double);
  const TileRows a{matrix.row_starts().data() + tile * tile_rows, columns, matrix.values().data(),
                   rows_in_tile(matrix.rows(), tile)};
  if (product_of_single_entries(a, in, out)) return;
  for (int first = 0; first < in.count; first += lanes) {
    const int count = std::min(lanes, in.count - first);
#if HWY_TARGET != HWY_SCALAR
    // Whichever way takes fewer vector operations.
    const Index entries = a.starts[a.count] - a.starts[0];
    if (a.starts[0] >= lanes && count * (entries / lanes + a.count) <= entries) {
      for (int j = first; j < first + count; ++j)
        product_along_rows(a, in.data + j * in.stride, out + j * tile_rows);
      continue;
    }
#endif
    if (count == 1) {
      product_across_columns<1>(a, in, first, out);
    } else if (count <= 4) {
      if (!product_in_window<4>(a, in, first, out)) product_across_columns<4>(a, in, first, out);
    } else if (!product_in_window<8>(a, in, first, out)) {
      product_across_columns<8>(a, in, first, out);
    }
  }
}

void diagonal_tile_product(const SparseMatrix& a, Index tile, ConstColumns in, double* out) {
  const double* HWY_RESTRICT diagonal = a.values().data() + tile * tile_rows;
  const Index rows = rows_in_tile(a.rows(), tile);
  for (int j = 0; j < in.count; ++j) {
    const double* HWY_RESTRICT x = in.tile(tile, j);
    for (Index r = 0; r < rows; ++r) out[j * tile_rows + r] = diagonal[r] * x[r];
  }
}

}  // namespace hbvm::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#if HWY_ONCE
namespace hbvm {
HWY_EXPORT(sparse_tile_product);
HWY_EXPORT(diagonal_tile_product);

void Operator::apply(ConstColumns in, Columns out, double keep) const {
  constexpr int batch = 8;  // columns at a time: one for each lane of the widest vector
  gather(in);
  for_each_tile(out.rows, [&](Index tile) {
    alignas(64) double buffer[batch * tile_rows];
    for (int first = 0; first < in.count; first += batch) {
      const int count = std::min(batch, in.count - first);
      apply_tile(tile, in.slice(first, count), buffer);
      add_tile(1, tile_columns(buffer, count), keep, tile_of(out.slice(first, count), tile));
    }
  });
}

void Operator::bound_rows(Columns out) const {
  const SparseMatrix& a = matrix();
  for (Index row = 0; row < a.rows(); ++row) {
    double sum = 0;
    for (Index p = a.row_starts()[row]; p < a.row_starts()[row + 1]; ++p)
      sum += std::abs(a.values()[p]);
    out[0][row] = sum;
  }
}

Index Operator::reach() const {
  const SparseMatrix& a = matrix();
  Index reach = 0;
  for (Index row = 0; row < a.rows(); ++row) {
    for (Index p = a.row_starts()[row]; p < a.row_starts()[row + 1]; ++p) {
      const Index distance = std::abs(a.column_indices()[p] - row);
      reach = std::max(reach, std::min(distance, a.rows() - distance));
    }
  }
  return reach;
}

const SparseMatrix& StencilOperator::matrix() const {
  std::call_once(assembled_, [this] { matrix_ = assemble(); });
  return matrix_;
}

void StencilOperator::reach_neighbours(const Partition& rows, Index width, bool periodic) {
  if (!rows.is_split()) return;
  const Index total = rows.total();
  const auto rows_from = [&](Index first) {
    std::vector<Index> list;
    for (Index row = first; row < first + width && rows.count() > 0; ++row) {
      if (periodic || (row >= 0 && row < total)) list.push_back((row % total + total) % total);
    }
    return list;
  };
  halo_ = std::make_shared<Halo>(rows, rows_from(rows.first() - width),
                                 rows_from(rows.first() + rows.count()));
}

namespace {

bool is_diagonal(const SparseMatrix& rows, Index first_row) {
  if (std::ssize(rows.values()) != rows.rows()) return false;
  for (Index row = 0; row < rows.rows(); ++row) {
    if (rows.row_starts()[row] != row || rows.column_indices()[row] != first_row + row)
      return false;
  }
  return true;
}

}  // namespace

SparseOperator::SparseOperator(SparseMatrix matrix)
    : matrix_(std::move(matrix)), is_diagonal_(is_diagonal(matrix_, 0)) {}

SparseOperator::SparseOperator(SparseMatrix rows, const Partition& columns)
    : matrix_(std::move(rows)),
      first_row_(columns.first()),
      is_diagonal_(
          !on_any_rank(matrix_.rows() > columns.count() || !is_diagonal(matrix_, first_row_))) {
  if (is_diagonal_ || !columns.is_split()) return;
  const LocalColumns local(matrix_, columns);
  halo_columns_.reserve(matrix_.column_indices().size());
  for (const Index column : matrix_.column_indices())
    halo_columns_.push_back(static_cast<std::int32_t>(local[column]));
  halo_ = std::make_shared<Halo>(columns, std::span<const Index>(), local.others());
}

std::optional<double> SparseOperator::multiple() const {
  const std::span<const double> values = matrix_.values();
  if (values.empty()) return 0;
  const bool uniform =
      is_diagonal_ && std::ranges::all_of(values, [&](double value) { return value == values[0]; });
  return uniform ? std::optional(values[0]) : std::nullopt;
}

void SparseOperator::apply_tile(Index tile, ConstColumns in, double* out) const {
  if (rows_in_tile(matrix_.rows(), tile) < tile_rows) std::fill_n(out, in.count * tile_rows, 0.0);
  if (is_diagonal_) {
    HWY_DYNAMIC_DISPATCH(diagonal_tile_product)(matrix_, tile, in, out);
  } else {
    const std::int32_t* columns = halo_ ? halo_columns_.data() : matrix_.column_indices().data();
    HWY_DYNAMIC_DISPATCH(sparse_tile_product)(matrix_, columns, tile, with_halo(in), out);
  }
}

}  // namespace hbvm
#endif
