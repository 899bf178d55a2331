#pragma once

#include "exact/loads/loads.hpp"
#include "integrate/control/step_control.hpp"

namespace hbvm {
struct MotionForms;
}

namespace hbvm::exact {

// What the legs of a run share, and where the next one starts.
struct Outset {
  LinearSystem& system;
  const Loads& loads;
  const Options& options;
  std::span<const Index> watched;  // entries of this rank's state; −1 for one that it lacks
  double t = 0;
  ConstColumns state;
  Energy energy;
  const MotionForms* forms = nullptr;  // of a structure whose gauges the run reads
  double first_output =
      INFINITY;  // how long after the run's start a state or probe is first asked for
  std::function<void()> heed_user = [] {};  // in long work, on all ranks; throws Interrupted
};

// H at some time of a step, and the work of loads and damping since the step began.
struct Balance {
  Energy energy;
  double work = 0;
};

// A stretch of a run that one space or one polynomial covers. Its steps cost nothing that grows
// with the number of unknowns; only a whole state does. It depends on nothing but its outset, so a
// checkpoint need hold no more than that.
class Leg {
 public:
  virtual ~Leg() = default;

  virtual double end() const = 0;

  // Takes a step, to `limit` at most, and returns where it ends. The leg may end there too. Throws
  // Unfit.
  virtual double advance(double limit) = 0;

  // These serve any time in the last step. A state lasts until the next is asked for; one that is
  // `remembered` may change the last bits of later ones.
  virtual Balance balance_at(double t) = 0;
  virtual ConstColumns state_at(double t, bool remembered) = 0;
  virtual void watched_at(double t, std::span<double> out) = 0;

  // This rank's part of the outset's forms, given the loads' own amplitudes at t.
  virtual void forms_at(double t, std::span<const double> amplitudes, std::span<double> out) = 0;

  // Ends the last step at t. It may be called again, with any time of the step as it first was.
  virtual Balance cut_at(double t) { return balance_at(t); }

  // The largest root mean square of each field, and the frequency of most of the motion.
  const std::vector<double>& sizes() const { return sizes_; }
  double frequency() const { return frequency_; }

  // With forms: the size at which an acceleration is rounded, as a root mean square.
  double acceleration_terms() const { return acceleration_terms_; }

  virtual void exchange(Archive& /*archive*/) {}

 protected:
  std::vector<double> sizes_;
  double frequency_ = 0;
  double acceleration_terms_ = 0;
};

// The ends of a leg's steps, which are equal between the times at which one must end.
class Strides {
 public:
  Strides(const Outset& outset, double end, double longest);

  double next(double limit);

 private:
  void head_on();

  const LoadSeries& loads_;
  bool is_fixed_;
  double t_;
  double end_;
  double stop_;
  TimeOptions time_;
  std::unique_ptr<StepControl> control_;
};

// A fixed time.step, or else a step that is short enough to draw a motion of this frequency.
double longest_stride(const TimeOptions& time, double frequency);

}  // namespace hbvm::exact
