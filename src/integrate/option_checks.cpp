#include "integrate/option_checks.hpp"

#include <fmt/core.h>

#include <algorithm>
#include <cmath>

namespace hbvm {

void check_initial(std::span<const double> initial, const TimeOptions& time) {
  const auto bad =
      std::ranges::find_if_not(initial, [](double value) { return std::isfinite(value); });
  if (bad != initial.end()) {
    throw OptionError("initial",
                      fmt::format("value {}, counted from 0, is {}", bad - initial.begin(), *bad));
  }
  const size_t tolerances = time.absolute_tolerance.size();
  if (tolerances > 1 && tolerances != initial.size()) {
    throw OptionError("time.absolute_tolerance",
                      fmt::format("has {} values for {} unknowns", tolerances, initial.size()));
  }
}

}  // namespace hbvm
