#pragma once

#include "base/small_matrix.hpp"

namespace hbvm {

// Orthonormal W such that R ≈ (R W) Wᵀ, found from a sketch of the tall R: the right singular
// vectors whose singular values pass `negligible`. At least one is kept.
SmallMatrix dominant_directions(const SmallMatrix& sketched, double negligible);

}  // namespace hbvm
