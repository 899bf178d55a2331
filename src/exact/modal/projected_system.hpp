#pragma once

#include <array>
#include <optional>

#include "base/small_matrix.hpp"

namespace hbvm::exact {

// A linear system in the coordinates of a basis: M q'' + C q' + K q = forces · a(t), or
// M q' + K q = 0.
struct ProjectedSystem {
  int order = 2;
  SmallMatrix mass;
  SmallMatrix damping;  // only without `rayleigh`
  SmallMatrix stiffness;
  std::optional<std::array<double, 2>> rayleigh;
  double modal_damping = 0;
  SmallMatrix gram;  // VᵀV, where a space is to be compared with another
  SmallMatrix forces;
  SmallMatrix state;       // q, and then q', at the start
  bool conserves = false;  // of the first order: M is the energy's matrix, and K is skew

  double span = 1;   // of the time that matters
  double shift = 0;  // a frequency at which K + shift² M is well conditioned

  int size() const { return mass.rows(); }
};

}  // namespace hbvm::exact
