#pragma once

#include "formula/operation.hpp"

namespace hbvm {

// The numbers from low to high, which may be infinite. Both are NaN if there are none.
struct Interval {
  double low = 0, high = 0;
};

// The least interval that holds both.
Interval hull(Interval a, Interval b);

// An interval that holds the operation's values wherever it is defined on a and b. The ends are
// rounded to nearest, so points give the point that compute() gives, except that 0 · ∞ is 0.
Interval enclose(Operation operation, Interval a, Interval b);

// The same for the choice of `positive` where test > 0, and of `otherwise` elsewhere.
Interval enclose_choice(Interval test, Interval positive, Interval otherwise);

}  // namespace hbvm
