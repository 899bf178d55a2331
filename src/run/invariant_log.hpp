#pragma once

#include "integrate/integrator.hpp"
#include "run/observables.hpp"
#include "run/watched_values.hpp"

namespace hbvm {

// Follows a setup's invariants from step to step.
class InvariantLog {
 public:
  InvariantLog(const Setup& setup, double start);

  // Their values at the integrator's present state. `watched` is null unless that is an exact one.
  std::span<const double> enter(Integrator& integrator, WatchedValues* watched);

  const std::vector<Summary::Drift>& drifts() const { return drifts_; }

  void exchange(Archive& archive);

 private:
  Observables invariants_;
  std::vector<double> state_;
  std::vector<Summary::Drift> drifts_;
};

}  // namespace hbvm
