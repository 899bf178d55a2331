#pragma once

#include <memory>

#include "hbvm/options.hpp"
#include "stages/stepper.hpp"

namespace hbvm {

inline bool is_adaptive(const TimeOptions& time) {
  return time.tolerance || !time.absolute_tolerance.empty() || !time.step;
}
inline double tolerance_of(const TimeOptions& time) { return time.tolerance.value_or(1e-8); }

// Chooses the steps from the start to the end, and keeps the time.
class StepControl {
 public:
  struct Step {
    double h = 0;  // negative in a backward run
    double end = 0;
  };

  virtual ~StepControl() = default;
  virtual Step propose() const = 0;

  // Whether a solved step with this local error may stand. If not, the next proposal is shorter.
  virtual bool needs_error() const { return false; }
  virtual bool approve(double /*error*/) { return true; }

  // After a failed solve.
  virtual void shorten() = 0;

  // True once the steps cannot be made any shorter.
  virtual bool exhausted() const = 0;

  virtual void accept() = 0;
  virtual void exchange(Archive& archive) = 0;
};

// Steps of time.step, halved while the solver fails.
std::unique_ptr<StepControl> make_fixed_steps(const TimeOptions& time);

// Steps for time.tolerance. With `reluctant`, the size changes only for a large gain.
std::unique_ptr<StepControl> make_adaptive_steps(const TimeOptions& time, int s, double first_step,
                                                 bool reluctant);

}  // namespace hbvm
