#pragma once

#include <cmath>
#include <cstdint>
#include <optional>

#include "integrate/option_checks.hpp"
#include "stages/convergence.hpp"

namespace hbvm {

// The times start + i · every, for i = 1, 2, …
class OutputTimes {
 public:
  // Those after `reached` are still to come.
  OutputTimes(const TimeOptions& time, double every, double reached)
      : start_(time.start),
        every_(std::copysign(every, time.end - time.start)),
        rounding_(8 * round_off * std::max(std::abs(time.start), std::abs(time.end))) {
    if (!(std::isfinite(every) && every > 0 && std::abs(time.end - time.start) / every <= 1e9)) {
      throw OptionError("output.every", "must be positive, and ask for at most 1e9 states");
    }
    index_ = static_cast<std::int64_t>((reached - start_) / every_);
    while (next(reached)) {
    }
  }

  // The next time not beyond `reached`, or nothing. One within rounding of it is `reached` itself.
  std::optional<double> next(double reached) {
    const double t = start_ + static_cast<double>(index_) * every_;
    const double beyond = (t - reached) * std::copysign(1.0, every_);
    if (beyond > rounding_) return std::nullopt;
    ++index_;
    return beyond >= -rounding_ ? reached : t;
  }

 private:
  double start_;
  double every_;
  double rounding_;
  std::int64_t index_ = 0;
};

}  // namespace hbvm
