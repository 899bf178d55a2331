#include "matrix_equation/low_rank.hpp"

#include <algorithm>

#include "base/dense.hpp"

namespace hbvm {

SmallMatrix dominant_directions(const SmallMatrix& sketched, double negligible) {
  const SingularValues svd = singular_values(sketched);
  const double floor = std::max(negligible, 1e-15 * svd.values[0]);
  const auto rank = std::ranges::count_if(svd.values, [&](double value) { return value > floor; });
  return svd.right_vectors.part(0, 0, sketched.columns(), std::max<int>(1, static_cast<int>(rank)));
}

}  // namespace hbvm
