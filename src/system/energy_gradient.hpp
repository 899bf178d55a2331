#pragma once

#include <span>

#include "base/block.hpp"

namespace hbvm {

// A FirstOrderModel derives from this if it can give ∇H as well as its rates. What numerical
// damping removes is then known apart from H itself, so that the energy's balance is a true check.
class EnergyGradient {
 public:
  virtual ~EnergyGradient() = default;

  // A column for each of the times. False if this model has no gradient after all.
  virtual bool energy_gradient(std::span<const double> times, ConstColumns y, Columns out) = 0;
};

}  // namespace hbvm
