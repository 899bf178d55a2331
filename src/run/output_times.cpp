#include "run/output_times.hpp"

#include <fmt/core.h>

#include <algorithm>
#include <cmath>
#include <utility>

#include "base/option_error.hpp"
#include "stages/convergence.hpp"

namespace hbvm {
namespace {

// More than this is surely a slip in the exponent, and would fill a disk.
constexpr double most_times = 1e9;

double direction_of(const TimeOptions& time) { return std::copysign(1.0, time.end - time.start); }

}  // namespace

OutputTimes::OutputTimes(const TimeOptions& time, double every, const char* key)
    : start_(time.start),
      direction_(direction_of(time)),
      every_(direction_ * every),
      rounding_(8 * round_off * std::max(std::abs(time.start), std::abs(time.end))) {
  if (!(std::isfinite(every) && every > 0 &&
        std::abs(time.end - time.start) / every <= most_times)) {
    throw OptionError(
        key, fmt::format("must be positive, and ask for at most 1e9 times, but is {}", every));
  }
}

OutputTimes::OutputTimes(const TimeOptions& time, std::vector<double> listed)
    : start_(time.start), direction_(direction_of(time)), listed_(std::move(listed)) {
  const auto refuse = [&](const std::string& cause) {
    throw OptionError("output.times",
                      fmt::format("must run in order from time.start = {} to time.end = {}, but {}",
                                  time.start, time.end, cause));
  };
  double last = time.start;
  for (const double t : listed_) {
    if (!(direction_ * (t - time.start) >= 0 && direction_ * (time.end - t) >= 0))
      refuse(fmt::format("{} lies outside", t));
    if (direction_ * (t - last) < 0) refuse(fmt::format("{} follows {}", t, last));
    last = t;
  }
}

std::optional<double> OutputTimes::next(double reached) {
  if (is_list() && index_ == std::ssize(listed_)) return std::nullopt;
  const double t = is_list() ? listed_[index_] : start_ + static_cast<double>(index_) * every_;
  const double beyond = direction_ * (t - reached);
  if (beyond > rounding_) return std::nullopt;
  ++index_;
  return beyond >= -rounding_ ? reached : t;
}

void OutputTimes::skip_to(double reached) {
  if (!is_list()) index_ = static_cast<std::int64_t>((reached - start_) / every_);
  while (next(reached)) {
  }
}

}  // namespace hbvm
