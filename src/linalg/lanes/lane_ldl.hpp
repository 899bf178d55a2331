#pragma once

#include <array>
#include <map>
#include <span>

#include "base/block.hpp"
#include "linalg/lanes/lane_program.hpp"

namespace hbvm {

// Rows of lanes that grow with the stride. Their contents last only while that stays.
class LaneRows {
 public:
  double* reserve(Index rows, Index stride) {
    if (rows * stride > size_ || size_ == 0)
      values_ = ZeroedArray(size_ = std::max<Index>(rows, 1) * stride);
    return values_.data();
  }
  double* zeroed(Index rows, Index stride) {
    std::fill_n(reserve(rows, stride), rows * stride, 0.0);
    return data();
  }
  double* data() const { return values_.data(); }

 private:
  ZeroedArray values_;
  Index size_ = 0;
};

// LDLᵀ of a sparse symmetric matrix in each lane, in the order of least degree and without
// pivoting. On a chain or a tree it has no fill.
class LaneLdl {
 public:
  LaneLdl() = default;
  LaneLdl(int size, std::span<const std::array<int, 2>> entries);  // of either triangle

  // The matrix is written into the cleared rows, at these places.
  int place(int i, int j) const { return i == j ? i : places_.at(std::minmax(i, j)); }
  double* cleared(Index stride) { return rows_.zeroed(row_count_, stride_ = stride); }

  void factor(double scale = 1);  // of the matrix times this
  void solve(double* x) const { solve_.run(x, rows_.data(), x, stride_); }

  // The row that elimination has shrunk most in the first lanes: its pivot over its diagonal entry,
  // or over the one that it had at the last call of remember_diagonal(), if that is larger.
  struct Pivot {
    int row = 0;
    double share = 1;
  };
  Pivot weakest(int lanes) const;
  void remember_diagonal();
  bool is_definite() const;  // in the first lane

 private:
  int size_ = 0;
  int row_count_ = 0;
  int inverses_ = 0, diagonal_ = 0;  // the first rows of the pivots' inverses, and of A's diagonal
  std::map<std::pair<int, int>, int> places_;
  LaneProgram factor_, solve_;
  LaneRows rows_;
  Index stride_ = 0;
  std::vector<double> remembered_;
};

}  // namespace hbvm
