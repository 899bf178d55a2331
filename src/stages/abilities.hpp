#pragma once

#include "stages/stepper.hpp"

// What a Stepper may be able to do besides taking steps. It derives from each that it can, and the
// run finds them by dynamic_cast. None of these calls changes the state or the trial.
namespace hbvm {

// Without this, a stepper can take only fixed steps.
class ErrorEstimator {
 public:
  virtual ~ErrorEstimator() = default;

  // Sets up the stepper's norm from the present state. A run does this when it gets a tolerance.
  virtual void aim_at(const Tolerance& tolerance, double t) = 0;

  // The trial's error in that norm: its difference from HBVM(k,s+1). It need not be accurate far
  // below the tolerance, and is 0 if it is lost in rounding errors.
  virtual double local_error() = 0;

  // The power of h that those errors follow, if it is not that of the method's order.
  virtual std::optional<int> error_power() const { return std::nullopt; }

  // A time in which the state changes by about its own size; infinite at rest, or if unknown.
  virtual double time_scale(double /*t*/) { return INFINITY; }

  // Whether the steps now pass over fast modes that the estimate still sees.
  virtual bool is_stiff() const { return false; }

  // Whether the last estimate came from many modes that the step passes over. It then grows only
  // slowly with h, as more of them are left out.
  virtual bool is_rough() const { return false; }
};

// Without this, k never rises.
class QuadratureCheck {
 public:
  virtual ~QuadratureCheck() = default;

  // Whether k − 2 nodes in place of k would change the trial by more than round-off.
  virtual bool needs_more_nodes(int k) = 0;

  // Whether the trial has moved a constraint by more than its rounding.
  virtual bool shows_drift() { return false; }
};

// With this, output between steps comes from a second stepper of higher order: see DenseOutput.
// Without it, the output is what interpolate() gives.
class Retaker {
 public:
  // Where the linear part is exact, a step can pass over waves that no polynomial follows. It is
  // then retaken in up to so many pieces, each of which follows about s radians.
  static constexpr int most_pieces = 64;
  static constexpr double most_radians_per_s = most_pieces;

  virtual ~Retaker() = default;

  // Gets ready to take the latest step of another stepper again, in steps of size h. That one is of
  // the same class, with an s that is no higher. Nothing that this one did before has any effect.
  // Its iteration need go only to the relative `accuracy`.
  virtual void branch_from(const Stepper& other, double h, double accuracy) = 0;
};

}  // namespace hbvm
