#pragma once

#include <vector>

#include "base/small_matrix.hpp"

namespace hbvm::exact {

// Vectors that make a mass and a stiffness diagonal. The first `massless` have a stiffness of 1 and
// no mass. The others have a mass of 1, and falling stiffnesses.
struct NormalModes {
  SmallMatrix vectors;
  std::vector<double> stiffnesses;
  int massless = 0;
};

// Either matrix may be singular, and the stiffness indefinite. Throws SingularMatrix if some
// direction has neither mass nor a positive stiffness.
NormalModes normal_modes(const SmallMatrix& mass, const SmallMatrix& stiffness, double shift);

SmallMatrix symmetric_part(const SmallMatrix& matrix);

}  // namespace hbvm::exact
