#pragma once

#include <functional>
#include <memory>

#include "integrate/integrator.hpp"
#include "system/model.hpp"

namespace hbvm {

// Chooses between exact integration and plain steps, as method.linear asks. All throw OptionError.
struct IntegratorChoice {
  Model& model;
  std::span<const double> initial;
  const Options& options;
  std::vector<Index> watched;      // the entries of the state for watched_at(); −1 for none
  double first_output = INFINITY;  // how long after the start a state or probe is first asked for

  // Quick, and with no factorization.
  std::unique_ptr<Integrator> plan() const;

  // One of these comes before the first step. The integrator may be replaced: by plain steps if the
  // exact one fails at once, or by the kind that wrote the snapshot.
  // Long work asks `goes_on`, on all ranks together. If that stops it, begin() returns false, and
  // the integrator only holds the initial state.
  bool begin(std::unique_ptr<Integrator>& integrator,
             const std::function<bool()>& goes_on = nullptr) const;
  bool resume(std::unique_ptr<Integrator>& integrator, const Snapshot& snapshot,
              const std::function<bool()>& goes_on = nullptr) const;
};

}  // namespace hbvm
