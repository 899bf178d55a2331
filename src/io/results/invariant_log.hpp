#pragma once

#include "integrate/integrator.hpp"
#include "run/observables.hpp"

namespace hbvm::io {

// What became of an invariant.
struct Drift {
  std::string name;
  double initial = 0;
  double final = 0;
  double max_abs_drift = 0;  // from the initial value, over all steps; NaN if it ever was
};

// Follows a setup's invariants from step to step.
class InvariantLog {
 public:
  InvariantLog(const Setup& setup, double start);

  // Their values at the integrator's present state.
  std::span<const double> enter(const Integrator& integrator);

  const std::vector<Drift>& drifts() const { return drifts_; }

  void exchange(Archive& archive);

 private:
  Observables invariants_;
  std::vector<double> state_;
  std::vector<Drift> drifts_;
};

}  // namespace hbvm::io
