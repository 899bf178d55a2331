#include "run/invariant_log.hpp"

#include <cmath>

namespace hbvm {

InvariantLog::InvariantLog(const Setup& setup, double start)
    : invariants_(setup, setup.invariants) {
  if (setup.invariants.empty()) return;
  state_.resize(setup.initial.size());
  const std::span<const double> values = invariants_(start, setup.initial);
  for (size_t i = 0; i < values.size(); ++i) {
    drifts_.push_back({setup.invariants[i].name, values[i], values[i]});
  }
}

std::span<const double> InvariantLog::enter(Integrator& integrator, WatchedValues* watched) {
  if (drifts_.empty()) return {};
  const double t = integrator.record().t;
  std::span<const double> values;
  if (watched != nullptr && invariants_.numbered_places() != nullptr) {
    values = invariants_.from_values(t, watched->places(), watched->at(integrator, t));
  } else {
    integrator.state(state_);
    values = invariants_(t, state_);
  }
  for (size_t i = 0; i < values.size(); ++i) {
    Summary::Drift& drift = drifts_[i];
    drift.final = values[i];
    const double change = std::abs(values[i] - drift.initial);
    if (change > drift.max_abs_drift || std::isnan(change)) drift.max_abs_drift = change;
  }
  return values;
}

void InvariantLog::exchange(Archive& archive) {
  for (Summary::Drift& drift : drifts_) {
    archive.numbers("invariant." + drift.name, drift.final, drift.max_abs_drift);
  }
}

}  // namespace hbvm
