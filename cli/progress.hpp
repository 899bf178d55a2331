#pragma once

#include "hbvm/options.hpp"
#include "run/timer.hpp"

namespace hbvm::cli {

// One line on standard error, for a terminal. It is erased when the run ends.
class ProgressBar {
 public:
  explicit ProgressBar(const TimeOptions& time) : start_(time.start), end_(time.end) {}
  ~ProgressBar() { erase(); }

  static void erase();  // to make room for a message; the bar comes back below it

  void show(double t);

 private:
  double start_;
  double end_;
  Clock::time_point started_ = Clock::now();

  // The rate is taken from the first showing on, since the first step also factorizes.
  double first_fraction_ = 0;
  double first_seconds_ = 0;
};

}  // namespace hbvm::cli
