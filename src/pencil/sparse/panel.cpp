#include "pencil/sparse/panel.hpp"

#include "base/simd.hpp"

#undef HWY_TARGET_INCLUDE
#define HWY_TARGET_INCLUDE "pencil/sparse/panel.cpp"
#include <hwy/foreach_target.h>

#include "base/lanes_inl.hpp"

HWY_BEFORE_NAMESPACE();
namespace hbvm::HWY_NAMESPACE {
namespace {

using D = hn::ScalableTag<double>;
using V = hn::Vec<D>;
constexpr D d;
constexpr int lanes = HWY_LANES(double);

// A product is summed in patches of this many vectors and columns, which fill the registers.
constexpr int patch_vectors = 3, patch_columns = lanes == 8 ? 8 : 4;
constexpr int patch_rows = patch_vectors * lanes;
static_assert(patch_rows <= Panel::overhang && PanelProduct::most_columns % patch_columns == 0);

// Subtracts `factor` times column k from column j, from the diagonal of j down.
template <int Parts>
HWY_INLINE void subtract_column(const Panel& panel, int k, Complex factor, int j) {
  const double* HWY_RESTRICT from = panel.column(k);
  double* HWY_RESTRICT to = panel.column(j);
  const int height = panel.height;
  const double re = factor.real(), im = factor.imag();
  if constexpr (Parts == 1) {
    for (int i = j; i < height; ++i) to[i] -= re * from[i];
  } else {
    for (int i = j; i < height; ++i) to[i] -= re * from[i] - im * from[height + i];
    for (int i = j; i < height; ++i) to[height + i] -= re * from[height + i] + im * from[i];
  }
}

// Divides column j by its pivot. False if it makes some row grow past its limit.
template <int Parts>
HWY_INLINE bool divide_column(const Panel& panel, int j, const double* HWY_RESTRICT limits) {
  const Complex inverse = reciprocal(panel(j, j));
  const double size = magnitude(inverse);
  double* HWY_RESTRICT re = panel.column(j);
  double* HWY_RESTRICT im = re + panel.height;
  Index within = 0;
  for (int i = j + 1; i < panel.height; ++i) {
    const double a = re[i];
    if constexpr (Parts == 1) {
      within += a * a * size <= limits[i] ? 1 : 0;
      re[i] = a * inverse.real();
    } else {
      const double b = im[i];
      within += (a * a + b * b) * size <= limits[i] ? 1 : 0;
      re[i] = a * inverse.real() - b * inverse.imag();
      im[i] = a * inverse.imag() + b * inverse.real();
    }
  }
  re[j] = inverse.real();
  if constexpr (Parts == 2) im[j] = inverse.imag();
  return within == panel.height - j - 1;
}

template <int Parts>
bool eliminate(const Panel& panel, int first, int end, const double* limits, Complex* pivots) {
  bool steady = true;
  for (int j = first; j < end; ++j) {
    for (int k = first; k < j; ++k) subtract_column<Parts>(panel, k, pivots[k] * panel(j, k), j);
    pivots[j] = panel(j, j);
    if (!divide_column<Parts>(panel, j, limits)) steady = false;
  }
  return steady;
}

// The right factor D Lᵀ, a patch's columns after another's. A complex number becomes the real block
// [a b; −b a]. A last patch is filled up with whatever follows, and those columns are not used.
void pack_right(const PanelProduct& product, double* HWY_RESTRICT to) {
  const Panel& panel = product.panel;
  for (int j = 0; j < product.width; j += patch_columns / panel.parts) {
    for (int k = product.first; k < product.end; ++k, to += panel.parts * patch_columns) {
      const double* HWY_RESTRICT re = panel.column(k) + product.row + j;
      const double a = product.pivots[k].real(), b = product.pivots[k].imag();
      if (panel.parts == 1) {
        for (int i = 0; i < patch_columns; ++i) to[i] = a * re[i];
        continue;
      }
      const double* HWY_RESTRICT im = re + panel.height;
      for (Index i = 0; i < patch_columns / 2; ++i) {
        to[2 * i] = to[patch_columns + 2 * i + 1] = a * re[i] - b * im[i];
        to[2 * i + 1] = a * im[i] + b * re[i];
        to[patch_columns + 2 * i] = -to[2 * i + 1];
      }
    }
  }
}

// Some rows of the left factor, as real columns, and the rows of the target that they go to.
struct LeftRows {
  const double* values;
  Index stride;
  int terms;
  int count;
  const int* places;
};

// Subtracts one patch of the product from the first `count` of the columns `to`.
template <int Vectors, int Width>
HWY_INLINE void subtract_patch(const LeftRows& left, const double* right, double* const* to,
                               int count) {
  V sums[Width][Vectors];
  HBVM_UNROLLED for (int j = 0; j < Width; ++j) {
    HBVM_UNROLLED for (int v = 0; v < Vectors; ++v) sums[j][v] = hn::Zero(d);
  }
  for (int j = 0; j < count; ++j) {
    HBVM_UNROLLED for (int v = 0; v < Vectors; ++v)
        __builtin_prefetch(to[j] + left.places[v * lanes]);
    __builtin_prefetch(to[j] + left.places[left.count - 1]);
  }
  const double* column = left.values;
  for (int k = 0; k < left.terms; ++k, column += left.stride, right += patch_columns) {
    V a[Vectors];
    HBVM_UNROLLED for (int v = 0; v < Vectors; ++v) a[v] =
        in_register(hn::LoadU(d, column + v * lanes));
    HBVM_UNROLLED for (int j = 0; j < Width; ++j) {
      const V b = hn::Set(d, right[j]);
      HBVM_UNROLLED for (int v = 0; v < Vectors; ++v) sums[j][v] = hn::MulAdd(a[v], b, sums[j][v]);
    }
  }
  HWY_ALIGN double patch[Vectors][Width][lanes];
  HBVM_UNROLLED for (int j = 0; j < Width; ++j) {
    HBVM_UNROLLED for (int v = 0; v < Vectors; ++v) hn::Store(sums[j][v], d, patch[v][j]);
  }
  for (int v = 0; v < Vectors; ++v) {
    const int* places = left.places + v * lanes;
    const int rows = std::min(lanes, left.count - v * lanes);
    if (rows == lanes && places[lanes - 1] - places[0] == lanes - 1) {
      for (int j = 0; j < count; ++j) {
        double* run = to[j] + places[0];
        hn::StoreU(hn::LoadU(d, run) - hn::Load(d, patch[v][j]), d, run);
      }
      continue;
    }
    for (int i = 0; i < rows; ++i) {
      HBVM_UNROLLED for (int j = 0; j < Width; ++j) {
        if (j < count) to[j][places[i]] -= patch[v][j][i];
      }
    }
  }
}

template <int Vectors>
void subtract_rows(LeftRows left, const double* right, double* const* to, int columns) {
  // Rows that serve many patches are copied together, since a panel's stride may crowd the cache.
  HWY_ALIGN double packed[PanelProduct::most_terms][Vectors * lanes];
  if (columns > 2 * patch_columns) {
    for (int k = 0; k < left.terms; ++k) {
      const double* column = left.values + k * left.stride;
      HBVM_UNROLLED for (int v = 0; v < Vectors; ++v) {
        hn::Store(hn::LoadU(d, column + v * lanes), d, packed[k] + v * lanes);
        __builtin_prefetch(column + patch_rows + (v + 1) * lanes, 0, 2);
      }
    }
    left.values = packed[0];
    left.stride = Vectors * lanes;
  }
  for (int j = 0; j < columns; j += patch_columns, right += left.terms * patch_columns) {
    if (columns - j > patch_columns / 2) {
      subtract_patch<Vectors, patch_columns>(left, right, to + j,
                                             std::min(patch_columns, columns - j));
    } else {
      subtract_patch<Vectors, patch_columns / 2>(left, right, to + j, columns - j);
    }
  }
}

// For a product that fits the buffer.
void subtract_piece(const PanelProduct& product, const Panel& target, const int* places,
                    double* buffer) {
  const Panel& panel = product.panel;
  const int parts = panel.parts, height = panel.height - product.row;
  pack_right(product, buffer);
  double* to[PanelProduct::most_columns];
  for (int j = 0; j < product.width; ++j) {
    for (int part = 0; part < parts; ++part)
      to[parts * j + part] = target.column(places[j]) + Index{part} * target.height;
  }
  for (int i = 0; i < height; i += patch_rows) {
    const LeftRows left{panel.column(product.first) + product.row + i, panel.height,
                        parts * (product.end - product.first), std::min(patch_rows, height - i),
                        places + i};
    const int columns = parts * std::min(product.width, i + left.count);  // up to the diagonal
    if (left.count > 2 * lanes) {
      subtract_rows<3>(left, buffer, to, columns);
    } else if (left.count > lanes) {
      subtract_rows<2>(left, buffer, to, columns);
    } else {
      subtract_rows<1>(left, buffer, to, columns);
    }
  }
}

}  // namespace

bool eliminate_panel_columns(const Panel& panel, int first, int end, const double* limits,
                             Complex* pivots) {
  return (panel.parts == 2 ? eliminate<2> : eliminate<1>)(panel, first, end, limits, pivots);
}

void subtract_panel_product(const PanelProduct& product, const Panel& target, const int* places,
                            double* buffer) {
  const int width = PanelProduct::most_columns / target.parts;
  const int depth = PanelProduct::most_terms / target.parts;
  for (int j = 0; j < product.width; j += width) {
    for (int k = product.first; k < product.end; k += depth) {
      subtract_piece({product.panel, product.pivots, k, std::min(k + depth, product.end),
                      product.row + j, std::min(width, product.width - j)},
                     target, places + j, buffer);
    }
  }
}

}  // namespace hbvm::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#if HWY_ONCE
namespace hbvm {
HWY_EXPORT(eliminate_panel_columns);
HWY_EXPORT(subtract_panel_product);

bool eliminate_columns(const Panel& panel, int first, int end, const double* limits,
                       Complex* pivots) {
  return HWY_DYNAMIC_DISPATCH(eliminate_panel_columns)(panel, first, end, limits, pivots);
}

void subtract_product(const PanelProduct& product, const Panel& target, const int* places,
                      double* buffer) {
  HWY_DYNAMIC_DISPATCH(subtract_panel_product)(product, target, places, buffer);
}

}  // namespace hbvm
#endif
