#pragma once

#include <memory>

#include "integrate/integrator.hpp"
#include "system/model.hpp"

namespace hbvm {

// Chooses between exact integration and plain steps, as method.linear asks. All throw OptionError.
struct IntegratorChoice {
  Model& model;
  std::span<const double> initial;
  const Options& options;
  std::vector<Index> watched;  // the entries of the state for watched_at(); −1 for none

  // Quick, and with no factorization.
  std::unique_ptr<Integrator> plan() const;

  // One of these comes before the first step. The integrator may be replaced: by plain steps if the
  // exact one fails at once, or by the kind that wrote the snapshot.
  void begin(std::unique_ptr<Integrator>& integrator) const;
  void resume(std::unique_ptr<Integrator>& integrator, const Snapshot& snapshot) const;
};

}  // namespace hbvm
