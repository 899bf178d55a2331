#pragma once

#include <algorithm>
#include <memory>
#include <span>

#include "hbvm/sparse_matrix.hpp"

namespace hbvm {

// Kernels work on tiles of this many rows, which keeps all their stages in the L1 cache. A tile
// buffer is 64-byte aligned, and its column j starts at j * tile_rows.
constexpr Index tile_rows = 64;

// Zeros that may be read before and after each padded column, so stencils need no end cases.
constexpr Index guard_rows = 8;

constexpr Index tile_count(Index rows) { return (rows + tile_rows - 1) / tile_rows; }

// The rows of a tile that exist; only the last tile has fewer than tile_rows.
constexpr Index rows_in_tile(Index rows, Index tile) {
  return std::min(tile_rows, rows - tile * tile_rows);
}

// Some columns of a Block.
template <class Value>
struct BasicColumns {
  Value* data = nullptr;
  Index rows = 0;
  int count = 0;
  Index stride = 0;

  std::span<Value> operator[](int j) const {
    return {data + j * stride, static_cast<size_t>(rows)};
  }
  Value* tile(Index tile, int j = 0) const { return data + j * stride + tile * tile_rows; }
  BasicColumns slice(int first, int size) const {
    return {data + first * stride, rows, size, stride};
  }
  operator BasicColumns<const double>() const { return {data, rows, count, stride}; }
};
using Columns = BasicColumns<double>;
using ConstColumns = BasicColumns<const double>;

// Aligned doubles that start as zeros, and take memory only once they are written.
class ZeroedArray {
 public:
  ZeroedArray() = default;
  explicit ZeroedArray(Index size);
  ZeroedArray(ZeroedArray&&) = default;
  ZeroedArray& operator=(ZeroedArray&&) = default;
  double* data() const { return data_; }

 private:
  std::shared_ptr<void> memory_;  // arrays of middling size share a mapping
  double* data_ = nullptr;
};

// A tall matrix stored by columns. Each is aligned, and padded to whole tiles with rows that
// every operation leaves at zero.
class Block {
 public:
  Block() = default;
  Block(Index rows, int columns);

  Index rows() const { return view_.rows; }
  int columns() const { return view_.count; }
  std::span<double> operator[](int j) const { return view_[j]; }
  double* tile(Index tile, int j = 0) const { return view_.tile(tile, j); }
  Columns slice(int first, int size) const { return view_.slice(first, size); }
  Columns view() const { return view_; }
  operator Columns() const { return view_; }
  operator ConstColumns() const { return view_; }

  // The first `columns` columns of a scratch block. It grows if it must, losing its contents.
  Columns reserve(Index rows, int columns);

 private:
  ZeroedArray storage_;
  Columns view_;
};

}  // namespace hbvm
