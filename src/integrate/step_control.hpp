#pragma once

#include <memory>

#include "hbvm/options.hpp"
#include "stages/stepper.hpp"

namespace hbvm {

inline bool is_adaptive(const TimeOptions& time) {
  return time.tolerance || !time.absolute_tolerance.empty() || !time.step;
}
inline bool is_fractional(const TimeOptions& time) { return time.caputo.value_or(1) != 1; }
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

struct StepRule {
  int order = 0;           // the local error goes as this power of h
  bool reluctant = false;  // the size changes only for a large gain

  // The solution has powers of (t − start)^α. So the first step may have to be tiny, and after it
  // the error depends on h / (t − start).
  std::optional<double> caputo;
};

// Steps for time.tolerance.
std::unique_ptr<StepControl> make_adaptive_steps(const TimeOptions& time, const StepRule& rule,
                                                 double first_step);

// For time.caputo: steps that grow from a tiny one, and go on as either of the above.
std::unique_ptr<StepControl> make_graded_steps(const TimeOptions& time, int s);

}  // namespace hbvm
