#pragma once

#include "system/mechanics/lane_functions.hpp"
#include "system/setup.hpp"

namespace hbvm {

// Invariants of a small system that its steps keep to round-off.
class KeptInvariants {
 public:
  // The formulas are of t and the variables. The model must outlive this.
  KeptInvariants(SmallModel& model, const std::vector<Formula>& formulas, const Names& variables,
                 double start, std::span<const double> initial);

  LaneFunctions& functions() { return functions_; }
  std::span<const double> targets() const { return targets_; }  // their initial values

  // Far above the rounding of a rate, and far below any physics.
  static constexpr double rounding_share = 1e-11;

  // One that the equations change at some stage of these, by more than this part of its rate's
  // terms. On a model with constraints the stages must be about that near to them.
  struct Breach {
    int invariant;
    double rate;
  };
  std::optional<Breach> breach_at(const Stages& at, double share);
  std::optional<Breach> breach_at(double t, std::span<const double> y);

 private:
  SmallModel& model_;
  LaneFunctions functions_;
  std::vector<double> targets_;
  LaneRows rates_, multipliers_;
  SingleStage single_;
};

// Lets the set-up's SmallModel keep these. Throws OptionError for one that it does not conserve.
void keep_invariants(Setup& setup, const std::vector<Observable>& invariants,
                     const Names& variables, double start);

}  // namespace hbvm
