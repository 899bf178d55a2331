#include "integrate/option_checks.hpp"

#include <fmt/core.h>

#include <algorithm>
#include <cmath>

#include "linalg/split_vector.hpp"
#include "linalg/threads.hpp"

namespace hbvm {

void check_initial(std::span<const double> initial, Index size, const TimeOptions& time) {
  if (std::ssize(initial) != size) {
    throw OptionError("initial",
                      fmt::format("has {} values, but the system has {}", initial.size(), size));
  }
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

Energy initial_energy(Model& model, double t, ConstColumns state) {
  const Energy energy = model.traits().has_energy ? model.energy(t, state) : Energy{};
  if (!std::isfinite(energy.sum.value()))
    throw OptionError("initial", "the energy is not finite at the initial state");
  return energy;
}

int threads_to_use(int wanted) {
  return rows_may_be_split() ? 1 : wanted > 0 ? wanted : available_threads();
}

}  // namespace hbvm
