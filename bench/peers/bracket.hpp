// The span and the load's amplitude of problems/elasticity.toml.
#pragma once

#include <cmath>

namespace bench {

constexpr double bracket_end = 2;

inline double bracket_pulse(double t) { return std::exp(-16 * (t - 1) * (t - 1)); }

}  // namespace bench
