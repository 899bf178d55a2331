#pragma once

#include "system/sites.hpp"

namespace hbvm {

// A formula of the sites and t as a short sum of (values at the sites) · (a formula of t), if it is
// written as a polynomial in its parts of t alone.
std::optional<SeparatedLoad> separate(const Formula& source, const Sites& sites);

// The load's vector with this amplitude, which is added as zeros if it is new. Nothing if that
// would make the sum too long.
std::optional<std::span<double>> vector_for(const Formula& amplitude, SeparatedLoad& load);

}  // namespace hbvm
