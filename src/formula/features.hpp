#pragma once

#include <span>
#include <string>
#include <vector>

#include "formula/formula.hpp"

namespace hbvm {

// What a quadrature can overlook in some formulas.
struct Features {
  // Each is piecewise constant and a whole number. It changes where a formula has a kink or a jump.
  std::vector<Formula> branches;
  // Likewise for records: how many distinct sample times are at or below the argument.
  std::vector<Formula> samples;
  // Each is the logarithm of a factor that can be a narrow peak.
  std::vector<Formula> heights;
};

// Only what depends on one of `variables` counts, and nothing is listed twice.
//
// A quotient or negative power that falls off slowly is felt from afar, so it is no narrow peak.
// Its falloff is the power of the variables with which it decays: 1 for 1/sqrt(x² + y²), 2 for
// 1/(1 + x²), and 0 if the divisor is bounded. It is left out if that is at most `least_falloff`,
// but a `least_falloff` of 0 keeps them all.
Features features_of(std::span<const Formula> formulas, const std::vector<std::string>& variables,
                     double least_falloff);

// Whether it applies step, where, a record or the like to these variables. The kinks of abs, min
// and max do not count.
bool can_jump(const Formula& formula, const std::vector<std::string>& variables);

}  // namespace hbvm
