#pragma once

#include "io/results/run.hpp"

namespace hbvm::cli {

// One line on standard error, for a terminal. It is erased when the run ends.
class ProgressBar : public io::Observer {
 public:
  explicit ProgressBar(const TimeOptions& time) : start_(time.start), end_(time.end) {}
  ~ProgressBar() override { erase(); }

  static void erase();  // to make room for a message; the bar comes back below it

  void observe(Integrator& integrator) override;

 private:
  double start_;
  double end_;
  io::Clock::time_point started_ = io::Clock::now();
  double next_draw_ = 0;

  // The rate is taken from the end of the first step, which also factorizes.
  double first_fraction_ = 0;
  double first_seconds_ = 0;
};

}  // namespace hbvm::cli
