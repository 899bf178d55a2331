#pragma once

#include "exact/modal/modes.hpp"
#include "exact/modal/projected_system.hpp"

namespace hbvm::exact {

// A projected system in coordinates x of its own, with q = coordinates · x, and as modes whose
// outputs are x, followed in the second order by x'.
//
// In the second order the coordinates are the normal modes. First come those with neither mass nor
// damping, which follow the loads statically; then the others without mass; then those with mass.
// The modes' power leaves out the static ones and the constant force, which H accounts for.
struct ModalSystem {
  SmallMatrix coordinates;
  Modes modes;
  std::vector<double> start;  // the outputs that were given, which static ones may leave at once
  double condition = 1;       // by how much rounding errors are magnified

  int statics = 0;
  int massless = 0;
  std::vector<double> stiffnesses;
  SmallMatrix damping;
  SmallMatrix forces;
};

// Throws SingularMatrix if it cannot be taken apart.
ModalSystem modal_system(const ProjectedSystem& system);

}  // namespace hbvm::exact
