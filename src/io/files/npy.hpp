#pragma once

#include "io/files/arrays.hpp"

namespace hbvm::io {

// A NumPy array whose values are converted as they are asked for. All methods throw ContentError.
class NpyArray {
 public:
  explicit NpyArray(std::string_view bytes);  // which must last

  const std::vector<Index>& shape() const { return shape_; }
  Index size() const { return size_; }
  double operator[](Index place) const;  // the last index runs fastest

  DenseArray dense() const;

 private:
  std::vector<Index> shape_;
  Index size_ = 0;
  const char* data_ = nullptr;
  double (*read_)(const char* data, Index place, bool swapped) = nullptr;
  bool swapped_ = false;
  bool first_runs_fastest_ = false;
  mutable Index reads_ = 0;
};

}  // namespace hbvm::io
