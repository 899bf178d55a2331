#pragma once

#include <span>
#include <string>
#include <vector>

#include "formula/bounds.hpp"
#include "integrate/events/event_signal.hpp"

namespace hbvm {

// Interval bounds of an event's formula between two of its samples. The formula is one of t and of
// arguments, whose course between the samples is taken from their curvature.
class EventBounds {
 public:
  // The bounds are `certain` if the arguments are entries of the state, which the step resolves.
  // With others, such as sums over a grid, they may add to what samples show but not replace it.
  EventBounds(const Formula& formula, std::vector<std::string> arguments, bool certain);

  // Whether bounds can show anything that samples do not.
  static bool are_needed(const Formula& formula, std::vector<std::string> arguments);

  // Whether a formula has a jump, a kink or a peak, which samples beside it do not feel.
  static bool has_narrow_features(const Formula& formula, std::vector<std::string> arguments);

  bool has_narrow_features() const { return has_narrow_features_; }
  bool are_certain() const { return certain_; }

  // What is known of an argument over the step.
  struct Course {
    double curvature = 0;  // the largest second derivative in t
    double error = 0;      // of its samples
  };

  struct Enclosure {
    Interval range;
    bool monotone = false;

    // Whether the formula keeps one sign, or stays at 0.
    bool keeps_sign() const {
      return range.low > 0 || range.high < 0 || (range.low == 0 && range.high == 0);
    }
  };

  Enclosure between(const EventSample& from, const EventSample& to,
                    std::span<const Course> courses);

 private:
  bool certain_;
  bool has_narrow_features_;
  Bounds value_;
  Bounds branches_;  // while these stay the same, the formula is smooth
  Bounds slopes_;    // by each argument and then t
  std::vector<Interval> ranges_;
  std::vector<Interval> changes_;  // each input's rate, times the length of the stretch
  std::vector<Interval> branches_taken_;
  std::vector<Interval> partials_;
};

}  // namespace hbvm
