#pragma once

#include "hbvm/systems.hpp"

namespace hbvm {

// Whether div f is clearly not zero at (t, y). A system y' = S ∇H with a constant S has none, so a
// true answer means that more nodes would keep no energy. In doubt it is false.
bool changes_volume(const FirstOrderSystem& system, double t, In y);

}  // namespace hbvm
