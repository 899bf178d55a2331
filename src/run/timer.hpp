#pragma once

#include <algorithm>
#include <chrono>

namespace hbvm {

using Clock = std::chrono::steady_clock;

inline double seconds_since(Clock::time_point start) {
  return std::chrono::duration<double>(Clock::now() - start).count();
}

// Adds its own lifetime to a number of seconds.
class Stopwatch {
 public:
  explicit Stopwatch(double& seconds) : seconds_(seconds) {}
  ~Stopwatch() { seconds_ += seconds_since(started_); }
  Stopwatch(const Stopwatch&) = delete;
  Stopwatch& operator=(const Stopwatch&) = delete;

 private:
  double& seconds_;
  Clock::time_point started_ = Clock::now();
};

// Says after each step whether an interval has passed. A step may take less time than a look at the
// clock, so it looks the less often the quicker the steps are.
class Timer {
 public:
  explicit Timer(double interval) : interval_(interval) {}

  bool due() {
    if (--countdown_ > 0) return false;
    const double seconds = seconds_since(started_);
    period_ = seconds - last_look_ < quick_seconds ? std::min(2 * period_, longest_period) : 1;
    countdown_ = period_;
    last_look_ = seconds;
    return seconds >= interval_;
  }

 private:
  static constexpr double quick_seconds = 1e-3;
  static constexpr int longest_period = 64;  // in steps, which may turn slow at any time

  double interval_;
  Clock::time_point started_ = Clock::now();
  double last_look_ = 0;
  int period_ = 1;
  int countdown_ = 1;
};

}  // namespace hbvm
