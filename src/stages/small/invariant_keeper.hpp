#pragma once

#include "stages/small/lane_method.hpp"
#include "system/mechanics/kept_invariants.hpp"

namespace hbvm {

// Moves a step's Z so that it keeps a model's KeptInvariants. With φ the Legendre coefficients of
// an invariant's gradient along the step, the invariant changes by Σ φ_jᵀ z_j. So Z moves along φ,
// less its parts along the φ of the energy, of the constraints and of the invariants before it.
// That move is as small as the step's error, so the order stays.
class InvariantKeeper {
 public:
  explicit InvariantKeeper(SmallModel& model) : model_(model) {}

  void begin_step(double t, std::span<const double> y);

  // After a sweep that evaluated the model at these stages. `sizes` are those of the variables.
  void correct(const LaneMethod& method, const Stages& at, double h, const double* sizes,
               double* z);

 private:
  double* direction(Index i) const { return directions_.data() + i * length_; }
  void project(const LaneMethod& method, const double* gradient, const double* sizes, double* out);
  const double* gradient_of(const LaneFunctions& functions, const double* slopes, int function,
                            Index stride);

  SmallModel& model_;
  Index length_ = 0;                    // of a Z
  std::vector<double> misses_, noise_;  // of each invariant at the step's start
  std::vector<double> moves_;           // along each one's direction, from sweep to sweep
  LaneRows gradient_, directions_;
};

}  // namespace hbvm
