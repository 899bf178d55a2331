#pragma once

#include "linalg/split_vector.hpp"

namespace hbvm {

// The times between which a callback may be asked for its values.
struct TimeSpan {
  double start = 0;
  double end = 1;
};

// The derivative at t of a vector that can only be sampled, in some of its rows; the others become
// zero. It is one-sided, from the side of the start where there is room. At a jump it is zero.
void sampled_rate(FunctionRef<void(double t, Columns out)> sample, double t, TimeSpan span,
                  const Subset& rows, Columns out);

}  // namespace hbvm
