#pragma once

#include "system/mechanics/kept_invariants.hpp"

namespace hbvm {

// Moves the end of a step to where a model's KeptInvariants have their initial values, while the
// energy and the constraints keep the values that the step gave them. The move is as small as the
// step's error, so the order stays.
//
// It is Newton's method on the gradients at that end. Those along the step would not do near a
// relative equilibrium, such as a circular orbit: there the gradients are nearly parallel, and the
// angle between them is of the size of the step's error.
class InvariantKeeper {
 public:
  explicit InvariantKeeper(SmallModel& model) : model_(model) {}

  // `sizes` are those of the variables. The move lasts until the next call.
  std::span<const double> move_from(double t, std::span<const double> end,
                                    std::span<const double> sizes);

 private:
  double find_misses(double t);
  void find_gradients(double t, std::span<const double> sizes);
  void take_newton_step(std::span<const double> sizes);

  SmallModel& model_;
  std::vector<double> y_, move_, best_;

  // For the energy, the constraints and then the invariants.
  std::vector<double> targets_, misses_, noise_;
  SmallMatrix gradients_;  // a column for each, in units of the variables' sizes

  SingleStage single_;
  LaneRows lanes_;
};

}  // namespace hbvm
