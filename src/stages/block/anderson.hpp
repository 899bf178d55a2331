#pragma once

#include "base/block.hpp"
#include "base/small_matrix.hpp"

namespace hbvm {

// Anderson's acceleration of an iteration Z ← Z − Δ(Z). Of the last few iterates it finds the mean
// whose Δ is least, with weights of either sign, and goes on from the same mean of their Z − Δ.
class Anderson {
 public:
  // Before the first update, and whenever the meaning of Δ changes.
  void forget() { seen_ = 0; }

  // Replaces Δ by a better update, which the caller must then subtract from Z. Returns the norm
  // that Δ had. `row_weights` is one column for that norm, or has none.
  double improve(Columns delta, ConstColumns row_weights);

 private:
  // More iterates save few iterations, and each costs two copies of Z and two passes over them.
  static constexpr int depth = 6;

  SmallMatrix mean_weights(int count) const;

  Block store_;
  SmallMatrix products_{depth, depth};  // of the stored Δ with each other
  int seen_ = 0;
};

}  // namespace hbvm
