#pragma once

#include <complex>
#include <vector>

namespace hbvm {

using Complex = std::complex<double>;

// A small dense matrix, stored by columns.
template <class Value>
class BasicSmallMatrix {
 public:
  BasicSmallMatrix() = default;
  BasicSmallMatrix(int rows, int columns)
      : rows_(rows), columns_(columns), values_(static_cast<size_t>(rows) * columns) {}

  static BasicSmallMatrix identity(int size) {
    BasicSmallMatrix result(size, size);
    for (int i = 0; i < size; ++i) result(i, i) = 1;
    return result;
  }

  int rows() const { return rows_; }
  int columns() const { return columns_; }
  Value* data() { return values_.data(); }
  const Value* data() const { return values_.data(); }
  Value& operator()(int i, int j) { return values_[i + static_cast<size_t>(j) * rows_]; }
  const Value& operator()(int i, int j) const {
    return values_[i + static_cast<size_t>(j) * rows_];
  }

  // A copy of a part. Places outside this matrix read as zero, so it can also grow one.
  BasicSmallMatrix part(int row, int column, int rows, int columns) const {
    BasicSmallMatrix result(rows, columns);
    for (int j = 0; j < columns && column + j < columns_; ++j) {
      for (int i = 0; i < rows && row + i < rows_; ++i) result(i, j) = (*this)(row + i, column + j);
    }
    return result;
  }

  void set_part(int row, int column, const BasicSmallMatrix& part) {
    for (int j = 0; j < part.columns_; ++j) {
      for (int i = 0; i < part.rows_; ++i) (*this)(row + i, column + j) = part(i, j);
    }
  }

  BasicSmallMatrix transposed() const {
    BasicSmallMatrix result(columns_, rows_);
    for (int j = 0; j < columns_; ++j) {
      for (int i = 0; i < rows_; ++i) result(j, i) = (*this)(i, j);
    }
    return result;
  }

  double norm() const {
    double sum = 0;
    for (const Value& value : values_) sum += std::norm(value);
    return std::sqrt(sum);
  }

  friend BasicSmallMatrix operator*(const BasicSmallMatrix& a, const BasicSmallMatrix& b) {
    BasicSmallMatrix result(a.rows_, b.columns_);
    for (int j = 0; j < b.columns_; ++j) {
      for (int l = 0; l < a.columns_; ++l) {
        const Value factor = b(l, j);
        for (int i = 0; i < a.rows_; ++i) result(i, j) += a(i, l) * factor;
      }
    }
    return result;
  }
  friend BasicSmallMatrix operator*(Value factor, BasicSmallMatrix a) {
    for (Value& value : a.values_) value *= factor;
    return a;
  }
  friend BasicSmallMatrix operator+(BasicSmallMatrix a, const BasicSmallMatrix& b) {
    for (size_t i = 0; i < a.values_.size(); ++i) a.values_[i] += b.values_[i];
    return a;
  }
  friend BasicSmallMatrix operator-(BasicSmallMatrix a, const BasicSmallMatrix& b) {
    for (size_t i = 0; i < a.values_.size(); ++i) a.values_[i] -= b.values_[i];
    return a;
  }

 private:
  int rows_ = 0;
  int columns_ = 0;
  std::vector<Value> values_;
};

using SmallMatrix = BasicSmallMatrix<double>;
using SmallComplexMatrix = BasicSmallMatrix<Complex>;

}  // namespace hbvm
