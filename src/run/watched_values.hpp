#pragma once

#include "integrate/integrator.hpp"
#include "run/job.hpp"

namespace hbvm {

// The places of the table that a job watches: its probes', and then those that its formulas name.
std::vector<Index> watched_places(const Job& job);

// Each one's entry in this rank's part of the integrator's state; −1 if it has none, as on another
// rank or at a fixed unknown.
std::vector<Index> watched_entries(const Job& job);

// The values at those places, from an exact integrator. They last until the next call.
class WatchedValues {
 public:
  explicit WatchedValues(const Job& job);

  std::span<const Index> places() const { return places_; }
  std::span<const double> at(Integrator& integrator, double t);

  // Those that this rank has, and zeros for the others.
  std::span<const double> own_at(Integrator& integrator, double t);

  std::vector<double> noise(const Integrator& integrator) const;  // see Integrator::field_noise()

 private:
  Index rows_;
  std::vector<Index> places_;
  std::vector<double> constants_;  // of the fixed unknowns
  std::vector<double> values_;
};

}  // namespace hbvm
