#pragma once

#include "integrate/control/scheme.hpp"

namespace hbvm {

// Something that is integrated along the steps of a run, and has a say in their length.
class StepCompanion {
 public:
  virtual ~StepCompanion() = default;

  // The run's own stepper and method. Both outlive all the calls below.
  virtual void join(const Stepper& stepper, const MethodChoice& method) = 0;

  // The fraction at which a proposed step should end, if it should be shorter.
  virtual std::optional<double> cut(double /*t*/, double /*h*/) { return std::nullopt; }

  struct Outcome {
    Failure failure = Failure::none;
    double error = 0;  // to be compared with the tolerance; 0 under a fixed step
  };

  // Follows the stepper's trial from t, in place of any trial that was not accepted.
  virtual Outcome follow(double t, const StepReport& trial) = 0;
  virtual void accept() = 0;
};

}  // namespace hbvm
