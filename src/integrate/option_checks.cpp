#include "integrate/option_checks.hpp"

#include <fmt/core.h>

#include <algorithm>
#include <cmath>

#include "integrate/control/step_control.hpp"
#include "method/coefficients.hpp"

namespace hbvm {
namespace {

void require_range(const char* key, const std::optional<int>& value, int low, int high) {
  if (value && (*value < low || *value > high)) {
    throw OptionError(key, fmt::format("must be from {} to {}, but is {}", low, high, *value));
  }
}

}  // namespace

void check_caputo(const Model& model, const Options& options) {
  if (options.time.caputo && !model.traits().takes_caputo)
    throw OptionError("time.caputo",
                      "applies only to ode, linear and first-order systems of functions");
  if (!is_fractional(options.time)) return;
  require_range("method.s", options.method.s, 2, max_s);
  require_range("method.k", options.method.k, 2, max_k);
  if (*options.time.caputo < 1) return;
  const std::vector<double>& rate = options.initial_rate;
  if (!on_any_rank(!rate.empty()))
    throw OptionError("initial.rate",
                      "is missing: a Caputo order above 1 needs the initial slopes");
  if (on_any_rank(std::ssize(rate) != model.traits().rows)) {
    throw OptionError("initial.rate",
                      fmt::format("has {} values for {} unknowns", sum_over_ranks(rate.size()),
                                  sum_over_ranks(model.traits().rows)));
  }
  if (on_any_rank(!std::ranges::all_of(rate, [](double x) { return std::isfinite(x); })))
    throw OptionError("initial.rate", "has a value that is not finite");
}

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
