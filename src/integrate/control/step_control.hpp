#pragma once

#include "stages/stepper.hpp"

namespace hbvm {

inline bool is_adaptive(const TimeOptions& time) {
  return time.tolerance || !time.absolute_tolerance.empty() || !time.step;
}
inline bool is_fractional(const TimeOptions& time) { return time.caputo.value_or(1) != 1; }
inline double tolerance_of(const TimeOptions& time) { return time.tolerance.value_or(1e-8); }

// Where errors are lost in round-off, or f can only be sampled, a long step could pass over
// something unseen. Such blind steps divide the span into at least this many.
constexpr double least_blind_steps = 16;

// The user's time.max_step replaces that limit, unless it is so large that it stands for none.
inline double longest_blind_step(const TimeOptions& time) {
  constexpr double boundless = 1e3;  // spans
  const double span = std::abs(time.end - time.start);
  return time.max_step && *time.max_step < boundless * span ? *time.max_step
                                                            : span / least_blind_steps;
}

// How far rounding may have moved a time that was computed between these two.
inline double time_rounding(double from, double to) {
  return time_margin(std::max(std::abs(from), std::abs(to))) / 4;
}

// Chooses the steps from the start to the end, and keeps the time.
class StepControl {
 public:
  struct Step {
    double h = 0;  // negative in a backward run
    double end = 0;

    // Its first part, where it starts at t.
    Step part(double t, double fraction) const { return {fraction * h, t + fraction * h}; }
  };

  // Why a step must be shorter, apart from its error.
  enum class Obstacle {
    lasting,  // such as an iteration that fails: it will be met again at this length
    local     // such as a kink at one end of the step
  };

  virtual ~StepControl() = default;

  // The next time at which a step must end: a break point, or else the end. It stays until reached.
  virtual void head_for(double stop) = 0;

  // The step that is judged and accepted is the proposed one, or a first part of it.
  virtual Step propose() const = 0;

  // Whether a solved step with this local error may stand. If not, the next proposal is shorter.
  virtual bool needs_error() const { return false; }
  virtual bool approve(const Step& /*step*/, double /*error*/) { return true; }

  virtual void shorten(const Step& step, Obstacle obstacle) = 0;

  // True once the steps cannot be made any shorter.
  virtual bool exhausted() const = 0;

  // A stiff system's errors go as a lower power of h than the rule says, and so show no true trend.
  virtual void note_stiffness(bool /*stiff*/) {}

  // Before approve(): see ErrorEstimator::is_rough.
  virtual void note_roughness(bool /*rough*/) {}

  virtual void accept(const Step& step) = 0;

  // The solution is not smooth where the last step ended, so the past says less of what follows.
  virtual void pass_kink() {}

  virtual void exchange(Archive& archive) = 0;
};

// The energy that numerical damping took out in a step.
struct Removal {
  double amount = 0;
  bool inferred = false;  // it is only what H lacks, so the balance shows no error
};

// What came of the attempts at one step.
struct StepReport {
  bool taken = false;
  StepControl::Step step;  // the last that was tried
  Energy energy;           // at its end
  double work = 0;
  Removal removal;
  double error = 0;                 // its estimate
  Failure failure = Failure::none;  // of the last attempt
  Failure last_failure = Failure::none;
  int rejections = 0;  // failures included
  int failures = 0;
  bool on_break = false;  // the state now lies on a break point
  bool on_kink = false;   // or on a kink of the equations
  bool crowded = false;   // the step held too many kinks to end on each
};

// Steps of time.step, halved while the solver fails. Between break points they are equal, and no
// longer than that.
std::unique_ptr<StepControl> make_fixed_steps(const TimeOptions& time);

struct StepRule {
  int order = 0;           // the local error goes as this power of h
  bool reluctant = false;  // the size changes only for a large gain

  // α, if the solution has terms in (t − origin)^α, where the origin is the start or the last kink.
  // The first step from there may have to be tiny, and later errors depend on h / (t − origin).
  std::optional<double> singular_power;

  // Ringing that a long step would damp still holds a shorter one, which follows it. So the steps
  // start long, and now and then try a far longer one than their errors suggest.
  bool leaps = false;
};

// Steps for time.tolerance. An error of 0 is one that is lost in round-off.
std::unique_ptr<StepControl> make_adaptive_steps(const TimeOptions& time, const StepRule& rule,
                                                 double first_step);

}  // namespace hbvm
