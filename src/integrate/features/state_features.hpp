#pragma once

#include <optional>

#include "integrate/features/feature_bounds.hpp"
#include "system/known_formulas.hpp"

namespace hbvm {

// Follows a solved step's path through the formulas of the state, for their kinks and narrow peaks.
class StateFeatures {
 public:
  explicit StateFeatures(const KnownFormulas& formulas);

  bool empty() const { return families_.empty(); }

  struct Sighting {
    std::optional<double> at;  // the fraction of the step at which it should end
    bool is_kink = false;

    // So many lie in the step that ending on each would cost more than the error estimate's way.
    bool crowded = false;
  };

  // The first within `reach` steps from t, which may be a little over 1. On all ranks together.
  Sighting look_along(const Path& path, double t, double h, double reach);

 private:
  struct Family {
    KnownFormulas::Forces forces;
    FeatureBounds bounds;  // of t, and then the inputs
    std::vector<int> used_inputs;
  };

  std::vector<Family> families_;
};

}  // namespace hbvm
