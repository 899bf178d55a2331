#pragma once

#include <algorithm>
#include <optional>

#include "io/results/run.hpp"

namespace hbvm::io {

// Says after each step whether a checkpoint is due, and reads the clock only as often as matters.
class CheckpointTimer {
 public:
  explicit CheckpointTimer(std::optional<double> interval)
      : chosen_(interval), interval_(interval.value_or(default_interval)) {}

  bool due() {
    if (--countdown_ > 0) return false;
    const double seconds = seconds_since(started_);
    period_ = seconds - last_look_ < 1e-3 ? std::min(2 * period_, 64) : 1;
    countdown_ = period_;
    last_look_ = seconds;
    return seconds >= interval_;
  }

  // Unless the user chose the interval, checkpoints take at most a fiftieth of the time.
  void restart(double seconds_taken) {
    interval_ = chosen_.value_or(std::max(default_interval, 50 * seconds_taken));
    started_ = Clock::now();
    last_look_ = 0;
    countdown_ = period_ = 1;
  }

 private:
  static constexpr double default_interval = 30;

  std::optional<double> chosen_;
  double interval_;
  Clock::time_point started_ = Clock::now();
  double last_look_ = 0;
  int period_ = 1;
  int countdown_ = 1;
};

}  // namespace hbvm::io
