#pragma once

#include <algorithm>

#include "stages/convergence.hpp"

namespace hbvm {

// Follows the error of an iteration that contracts steadily. Once rounding hides the updates, the
// error is taken to go on falling at the last rate that was seen.
class Contraction {
 public:
  static constexpr double noise = 8 * round_off;

  // With the relative size of a sweep's update.
  void enter(double update) {
    const double ratio = std::max(update, noise) / last_;
    if (update > noise) {
      if (ratio > 0) rate_ = std::min(slowest_rate, std::max(ratio, last_ratio_));
      error_ = update * rate_ / (1 - rate_);
    } else {
      if (ratio > 0) rate_ = std::min(rate_, ratio);
      error_ = std::min(error_, noise) * rate_;
    }
    pauses_ = update <= noise || update < clear_fall * last_ ? 0 : pauses_ + 1;
    last_ratio_ = ratio;
    last_ = std::max(update, noise);
  }

  double error() const { return error_; }
  bool is_steady() const { return pauses_ < most_pauses; }

 private:
  // An update that does not fall clearly is a pause, and a few in a row end the trust in the rate.
  static constexpr double slowest_rate = 0.9, clear_fall = 0.7;
  static constexpr int most_pauses = 3;

  double last_ = INFINITY;
  double last_ratio_ = 0;
  double rate_ = 0.1;  // until one is measured
  double error_ = INFINITY;
  int pauses_ = 0;
};

}  // namespace hbvm
