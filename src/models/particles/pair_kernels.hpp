#pragma once

#include "system/small_model.hpp"

namespace hbvm {

// Consecutive pairs in the order (0,1), (0,2), …, (1,2), …, from (i, j) on.
struct PairRange {
  Index bodies = 0;
  Index i = 0;
  Index j = 1;
  Index count = 0;

  // visit(number within the range, i, j)
  template <class Visit>
  void for_each(const Visit& visit) const {
    for (Index pair = 0, a = i, b = j; pair < count; ++pair) {
      visit(pair, a, b);
      if (++b == bodies) b = ++a + 1;
    }
  }
};

// The stages hold x of each body, then y, then z. Arrays over pairs have `pair_lanes` values a
// pair, and are aligned.
Index pair_lanes(int stages);

void squared_distances(const PairRange& pairs, const Stages& at, double* squares);

// With d = x_j − x_i, adds weights_j · pull · d to the row of i, and −weights_i · pull · d to j's.
void add_pulls(const PairRange& pairs, const Stages& at, const double* pulls, const double* weights,
               double* rows);

}  // namespace hbvm
