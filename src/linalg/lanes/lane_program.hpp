#pragma once

#include <vector>

#include "hbvm/sparse_matrix.hpp"

namespace hbvm {

// Sparse algebra for several matrices of one pattern at once. A row holds one entry of all of them,
// in `stride` aligned lanes, and a program is a list of operations on rows.
class LaneProgram {
 public:
  enum class Action { add_product, subtract_product, product, reciprocal };  // the last only of a
  struct Operation {
    Action action;
    int out, a, b;
  };

  void append(Action action, int out, int a, int b = 0) { list_.push_back({action, out, a, b}); }

  // The stride is a multiple of 8. The three arrays may be the same.
  void run(double* out, const double* a, const double* b, Index stride) const;

 private:
  std::vector<Operation> list_;
};

}  // namespace hbvm
