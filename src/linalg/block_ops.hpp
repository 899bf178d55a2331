#pragma once

#include "base/block.hpp"
#include "base/small_matrix.hpp"

// All that the solvers do to tall data: operations within each row, and sums over the rows of all
// ranks, whose results are small.
namespace hbvm {

Block to_column(std::span<const double> values);

void set_zero(Columns x);
void copy(ConstColumns from, Columns to);

// y = a·x + b·y. With b = 0, y is not read.
void add(double a, ConstColumns x, double b, Columns y);

// Multiplies row i by factors[i].
void scale_rows(ConstColumns factors, Columns x);

// y = x·c + b·y, where y does not overlap x. With b = 0, y is not read.
void multiply(ConstColumns x, const SmallMatrix& c, double b, Columns y);

// xᵀ y
SmallMatrix inner_products(ConstColumns x, ConstColumns y);

// In the Frobenius inner product.
double dot(ConstColumns x, ConstColumns y);
double norm(ConstColumns x);

// The column of dot(x_i, y), in one reduction; and y += Σ a_i x_i for such a column.
SmallMatrix dots(std::span<const ConstColumns> x, ConstColumns y);
void add_combination(std::span<const ConstColumns> x, const SmallMatrix& a, Columns y);

inline std::uint64_t scrambled(std::uint64_t x) {  // SplitMix64's finaliser
  x = (x + 1) * 0x9e3779b97f4a7c15U;
  x = (x ^ (x >> 30U)) * 0xbf58476d1ce4e5b9U;
  x = (x ^ (x >> 27U)) * 0x94d049bb133111ebU;
  return x ^ (x >> 31U);
}

// Entries in (−2, 2) that look random, and are the same on every run.
void set_random(Columns x);

// S·x for a fixed random S with this many rows, which nearly keeps the norms within any small
// subspace: each row of x is added, with a random sign, to one row of the result.
constexpr int sketch_rows = 2 * tile_rows;
SmallMatrix sketch(ConstColumns x);

// A tile buffer seen as columns.
template <class Value>
BasicColumns<Value> tile_columns(Value* buffer, int count) {
  return {buffer, tile_rows, count, tile_rows};
}
template <class Value>
BasicColumns<Value> tile_of(BasicColumns<Value> x, Index tile) {
  return {x.tile(tile), tile_rows, x.count, x.stride};
}

// The same operations on a single tile. The views are passed by reference, since copying them would
// take a measurable part of so short a call.
void add_tile(double a, const ConstColumns& x, double b, const Columns& y);
void multiply_tile(const ConstColumns& x, const SmallMatrix& c, double b, const Columns& y);
double dot_tile(const ConstColumns& x, const ConstColumns& y, const double* row_weights = nullptr);

// Zeroes the rows of a tile from `rows` on.
void clear_padding(Index rows, const Columns& tile);

}  // namespace hbvm
