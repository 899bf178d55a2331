#include "system/tile_energy.hpp"

#include <cmath>

#include "base/simd.hpp"

#undef HWY_TARGET_INCLUDE
#define HWY_TARGET_INCLUDE "system/tile_energy.cpp"
#include <hwy/foreach_target.h>

#include "base/lanes_inl.hpp"

HWY_BEFORE_NAMESPACE();
namespace hbvm::HWY_NAMESPACE {

// A vector with one row inside a column has the others inside its guard.
using Tag = hn::CappedTag<double, guard_rows>;
using Vector = hn::Vec<Tag>;
using Rows = TileEnergy::Rows;
constexpr Index lanes = hn::MaxLanes(Tag());

HWY_INLINE void add_at(Index r, Vector value, Vector size, Rows& rows) {
  const Tag d;
  hn::Store(hn::Load(d, rows.values + r) + value, d, rows.values + r);
  hn::Store(hn::Load(d, rows.sizes + r) + size, d, rows.sizes + r);
}

void clear_rows(Rows& rows) {
#pragma GCC unroll 32
  for (Index r = 0; r < tile_rows; r += lanes) {
    hn::Store(hn::Zero(Tag()), Tag(), rows.values + r);
    hn::Store(hn::Zero(Tag()), Tag(), rows.sizes + r);
  }
}

void add_rows(const Rows& terms, Index count, Rows& rows) {
  const Tag d;
  for (Index r = 0; r < count; r += lanes) {
    const auto inside = hn::FirstN(d, count - r);
    add_at(r, hn::IfThenElseZero(inside, hn::Load(d, terms.values + r)),
           hn::IfThenElseZero(inside, hn::Load(d, terms.sizes + r)), rows);
  }
}

void add_squares(TileEnergy::BondSquares squares, Rows& rows) {
  const Tag d;
  for (Index r = squares.begin & -lanes; r < squares.end; r += lanes) {
    const auto inside = lanes_between(d, squares.begin - r, squares.end - r);
    const Vector difference = hn::NegMulAdd(hn::Set(d, squares.sign), hn::LoadU(d, squares.b + r),
                                            hn::Load(d, squares.a + r));
    Vector weight = hn::Set(d, squares.factor);
    if (squares.weights != nullptr) weight *= hn::Load(d, squares.weights + r);
    const Vector term = hn::IfThenElseZero(inside, weight * difference * difference);
    add_at(r, term, hn::Abs(term), rows);
  }
}

void add_row_products(double factor, const double* a, const double* b, Rows& rows) {
  const Tag d;
  for (Index r = 0; r < tile_rows; r += lanes) {
    const Vector term = hn::Set(d, factor) * hn::Load(d, a + r) * hn::Load(d, b + r);
    add_at(r, term, hn::Abs(term), rows);
  }
}

// Adds the upper half of the partial sums to the lower by two-sums, until one is left. The pairs
// do not depend on the width of a vector.
template <int Half>
HWY_INLINE Energy fold(const double* rounded, const double* error, const double* size) {
  if constexpr (Half == 0) {
    return {{*rounded, *error}, *size};
  } else {
    const hn::CappedTag<double, Half> d;
    alignas(64) double sums[Half], errors[Half], sizes[Half];
    for (size_t r = 0; r < Half; r += hn::MaxLanes(d)) {
      const auto a = hn::Load(d, rounded + r), b = hn::Load(d, rounded + Half + r);
      const auto sum = a + b, taken = sum - a;
      const auto lost = (a - (sum - taken)) + (b - taken);
      hn::Store(sum, d, sums + r);
      hn::Store(hn::Load(d, error + r) + hn::Load(d, error + Half + r) + lost, d, errors + r);
      hn::Store(hn::Load(d, size + r) + hn::Load(d, size + Half + r), d, sizes + r);
    }
    return fold<Half / 2>(sums, errors, sizes);
  }
}

Energy sum_rows(const Rows& rows) {
  alignas(64) static constexpr double no_errors[tile_rows]{};
  return fold<tile_rows / 2>(rows.values, no_errors, rows.sizes);
}

}  // namespace hbvm::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#if HWY_ONCE
namespace hbvm {
HWY_EXPORT(clear_rows);
HWY_EXPORT(add_rows);
HWY_EXPORT(add_squares);
HWY_EXPORT(add_row_products);
HWY_EXPORT(sum_rows);

TileEnergy::TileEnergy() { HWY_DYNAMIC_DISPATCH(clear_rows)(rows_); }

void TileEnergy::add(Index row, double term) {
  rows_.values[row] += term;
  rows_.sizes[row] += std::abs(term);
}

void TileEnergy::add(const Rows& terms, Index count) {
  HWY_DYNAMIC_DISPATCH(add_rows)(terms, count, rows_);
}

void TileEnergy::add(const BondSquares& squares) {
  HWY_DYNAMIC_DISPATCH(add_squares)(squares, rows_);
}

void TileEnergy::add_products(double factor, const double* a, const double* b) {
  HWY_DYNAMIC_DISPATCH(add_row_products)(factor, a, b, rows_);
}

void TileEnergy::add_quadratic(const Operator* a, Index tile, ConstColumns x) {
  if (a == nullptr) return add_products(0.5, x.tile(tile), x.tile(tile));
  alignas(64) double product[tile_rows];
  a->apply_tile(tile, x, product);
  add_products(0.5, x.tile(tile), product);
}

Energy TileEnergy::total() const { return HWY_DYNAMIC_DISPATCH(sum_rows)(rows_); }

Energy operator*(double factor, const Energy& energy) {
  const double rounded = factor * energy.sum.rounded;
  const double error = std::fma(factor, energy.sum.rounded, -rounded) + factor * energy.sum.error;
  return {{rounded, error}, std::abs(factor) * energy.terms};
}

}  // namespace hbvm
#endif
