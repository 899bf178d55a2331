#include "linalg/operator.hpp"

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

// The lanes are columns of `in`, starting at `first`.
template <int Cap>
void accurate_product(const SparseMatrix& a, const std::int32_t* columns, Index tile,
                      ConstColumns in, int first, double* out) {
  const hn::CappedTag<double, Cap> d;
  const hn::RebindToSigned<decltype(d)> di;
  const int lanes = std::min<int>(hn::Lanes(d), in.count - first);
  HWY_ALIGN std::int64_t offsets[Cap];
  for (int l = 0; l < Cap; ++l) offsets[l] = (first + std::min(l, lanes - 1)) * in.stride;
  const auto index = hn::Load(di, offsets);
  const Index* starts = a.row_starts().data() + tile * tile_rows;
  const double* values = a.values().data();
  for (Index r = 0, rows = rows_in_tile(a.rows(), tile); r < rows; ++r) {
    auto sum = hn::Zero(d), error = hn::Zero(d);
    for (Index p = starts[r]; p < starts[r + 1]; ++p) {
      const auto value = hn::Set(d, values[p]);
      const auto x = Cap == 1 ? hn::Set(d, in.data[offsets[0] + columns[p]])
                              : hn::GatherIndex(d, in.data + columns[p], index);
      const auto product = value * x;
      const auto next = sum + product;
      const auto taken = next - sum;
      error += ((sum - (next - taken)) + (product - taken)) + product_error(d, value, x, product);
      sum = next;
    }
    HWY_ALIGN double result[Cap];
    hn::Store(sum + error, d, result);
    for (int l = 0; l < lanes; ++l) out[(first + l) * tile_rows + r] = result[l];
  }
}

void sparse_tile_product(const SparseMatrix& a, const std::int32_t* columns, Index tile,
                         ConstColumns in, double* out) {
  constexpr int native = HWY_LANES(double);
  for (int first = 0; first < in.count; first += native) {
    const int left = in.count - first;
    if (left == 1) {
      accurate_product<1>(a, columns, tile, in, first, out);
    } else if (left <= 4) {
      accurate_product<4>(a, columns, tile, in, first, out);
    } else {
      accurate_product<8>(a, columns, tile, in, first, out);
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
