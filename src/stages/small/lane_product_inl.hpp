// The matrix product behind every transform of a small system, compiled once for each target.
#if defined(HBVM_STAGES_LANE_PRODUCT_INL) == defined(HWY_TARGET_TOGGLE)
#ifdef HBVM_STAGES_LANE_PRODUCT_INL
#undef HBVM_STAGES_LANE_PRODUCT_INL
#else
#define HBVM_STAGES_LANE_PRODUCT_INL
#endif

#include <hwy/highway.h>

#include "stages/small/lane_method.hpp"

HWY_BEFORE_NAMESPACE();
namespace hbvm::HWY_NAMESPACE::lane_kernels {
namespace hn = hwy::HWY_NAMESPACE;
using D = hn::ScalableTag<double>;
using V = hn::Vec<D>;
constexpr D d;
constexpr int lanes = HWY_LANES(double);

struct Product {
  const double* left;  // rows of `depth` numbers
  Index left_stride;
  const double* right;  // `depth` rows of `width` numbers
  Index right_stride;
  int depth;
  int width;
  bool exact = false;  // the right factor goes on with its rounding errors
};

// A part of the product, in registers.
template <int Rows, int Vectors>
struct Sums {
  V at[Rows][Vectors];

  HWY_INLINE Sums() {
    HBVM_UNROLLED for (int i = 0; i < Rows * Vectors; ++i) at[i / Vectors][i % Vectors] =
        hn::Zero(d);
  }

  HWY_INLINE void add(const double* left, Index left_stride, const double* right) {
    V factors[Vectors];
    HBVM_UNROLLED for (int v = 0; v < Vectors; ++v) factors[v] = hn::Load(d, right + v * lanes);
    HBVM_UNROLLED for (int r = 0; r < Rows; ++r) {
      const V factor = hn::Set(d, left[r * left_stride]);
      HBVM_UNROLLED for (int v = 0; v < Vectors; ++v) at[r][v] =
          hn::MulAdd(factor, factors[v], at[r][v]);
    }
  }
};

// Terms go from the last, which is the smallest, to the first. Where the sums are too few to hide
// the latency of a multiply-add, each is split in two.
template <int Rows, int Vectors, class Take>
HWY_INLINE void multiply_part(const Product& p, Index row, Index column, const Take& take) {
  constexpr bool split = Rows * Vectors <= 4;
  const double* left = p.left + row * p.left_stride;
  const double* right = p.right + column;
  Sums<Rows, Vectors> sums, others;
  for (Index l = 0; l < p.depth && p.exact; ++l)
    sums.add(left + l, p.left_stride, right + (p.depth + l) * p.right_stride);
  Index l = p.depth - 1;
  for (; split && l > 0; l -= 2) {
    sums.add(left + l, p.left_stride, right + l * p.right_stride);
    others.add(left + l - 1, p.left_stride, right + (l - 1) * p.right_stride);
  }
  for (; l >= 0; --l) sums.add(left + l, p.left_stride, right + l * p.right_stride);
  HBVM_UNROLLED for (int r = 0; r < Rows; ++r) {
    HBVM_UNROLLED for (int v = 0; v < Vectors; ++v)
        take(row + r, column + v * lanes, split ? sums.at[r][v] + others.at[r][v] : sums.at[r][v]);
  }
}

template <int Vectors, class Take>
HWY_INLINE void multiply_columns(const Product& p, RowRange rows, Index column, const Take& take) {
  Index row = rows.first;
  if constexpr (Vectors <= 2) {
    for (; row + 4 <= rows.end; row += 4) multiply_part<4, Vectors>(p, row, column, take);
  }
  for (; row + 2 <= rows.end; row += 2) multiply_part<2, Vectors>(p, row, column, take);
  if (row < rows.end) multiply_part<1, Vectors>(p, row, column, take);
}

// Calls take(row, column, vector) for the product's vectors, from left to right in each row.
template <class Take>
HWY_INLINE void multiply_rows(const Product p, RowRange rows, const Take& take) {
  int column = 0;
  const auto fit = [&](int vectors) { return p.width - column > (vectors - 1) * lanes; };
  if constexpr (lanes == 4) {
    for (; fit(4); column += 4 * lanes) multiply_columns<4>(p, rows, column, take);
    if (fit(3)) return multiply_columns<3>(p, rows, column, take);
  }
  for (; fit(2); column += 2 * lanes) multiply_columns<2>(p, rows, column, take);
  if (fit(1)) multiply_columns<1>(p, rows, column, take);
}

// The last vector that multiply_rows gave of a row of stages, repeated in the spare ones.
HWY_INLINE void fill_spare_stages(const LaneMethod& m, RowRange rows, double* stages) {
  const int used = (m.k + lanes - 1) / lanes * lanes;
  for (int column = used; column < m.stage_stride; column += lanes) {
    for (Index row = rows.first; row < rows.end; ++row) {
      double* values = stages + row * m.stage_stride;
      hn::Store(hn::Load(d, values + used - lanes), d, values + column);
    }
  }
}

}  // namespace hbvm::HWY_NAMESPACE::lane_kernels
HWY_AFTER_NAMESPACE();

#endif
