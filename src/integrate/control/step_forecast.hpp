#pragma once

#include <algorithm>
#include <array>
#include <cmath>

#include "base/archive.hpp"

namespace hbvm {

// Foretells the next ideal step, which is the one whose error would just meet the controller's aim.
//
// It follows the trend, the ratio of the last two. But a step of high order may span a third of an
// orbit, and the next then falls further than any trend says. So it also learns by how much it has
// overshot, after a fall, a level stretch and a rise, and keeps that margin.
class StepForecast {
 public:
  // Takes the ideal of the step just accepted, and returns the next as a multiple of it. Steps that
  // change `slowly`, being reluctant or stiff, need no margin.
  double after(double ideal, bool slowly) {
    const double change = last_ > 0 ? std::clamp(ideal / last_, steepest_fall, steepest_rise) : 1;
    last_ = ideal;
    if (slowly) {
      foretold_ = 0;
      return change < 1 ? std::pow(change, slow_falling_gain) : 1;
    }
    if (foretold_ > 0) learn(std::min(foretold_ / ideal, largest_margin));
    phase_ = change * level_change < 1 ? 0 : change > level_change ? 2 : 1;

    // A fall will go on, but a sudden rise is often only a zero of the error.
    const double trend = change < 1 ? change : 1 / std::sqrt(change);
    foretold_ = ideal * trend;
    return trend / margins_[phase_];
  }

  // After a step whose ideal says nothing of the next.
  void forget() { last_ = foretold_ = 0; }

  // Checkpoints hold this among the controller's numbers.
  double& last() { return last_; }
  void exchange(Archive& archive) {
    archive.numbers("step_forecast", foretold_, phase_, margins_[0], margins_[1], margins_[2]);
    phase_ = std::clamp(phase_, 0, 2);
  }

 private:
  // A change of the ideal is believed only within these limits. Slow steps follow only a root of a
  // fall, and a change under `level_change` counts as a level stretch.
  static constexpr double steepest_fall = 0.5;
  static constexpr double steepest_rise = 4;
  static constexpr double slow_falling_gain = 0.6;
  static constexpr double level_change = 1.15;

  // On Kepler orbits these reject under 5% of the steps, for the work that no margin takes at 25%.
  static constexpr double first_margin = 1.35;
  static constexpr double largest_margin = 2.7;
  static constexpr double kept_margin = 0.996;  // of its excess over 1, from step to step

  void learn(double overshoot) {
    for (double& margin : margins_)
      margin = std::max(1 + kept_margin * (margin - 1), std::sqrt(overshoot));
    margins_[phase_] = std::max(margins_[phase_], overshoot);
  }

  double last_ = 0;
  double foretold_ = 0;  // before its margin
  int phase_ = 1;
  std::array<double, 3> margins_{first_margin, first_margin, first_margin};
};

}  // namespace hbvm
