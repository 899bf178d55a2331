#pragma once

#include "stages/stepper.hpp"

namespace hbvm {

// The least that a stepper must be: the implicit midpoint rule for y' = −y, with no abilities.
class MidpointStepper final : public Stepper {
 public:
  explicit MidpointStepper(Index rows) : Stepper(rows, 1, 1) {}

  SolverPlan choose_solvers(double, double, double) override { return {}; }

  void interpolate(double fraction, std::span<double> out) const override {
    for (size_t i = 0; i < out.size(); ++i)
      out[i] = std::lerp(state_.start()[0][i], end()[0][i], fraction);
  }

 private:
  Failure solve_step(int, double, double h) override {
    for (Index i = 0; i < state().rows; ++i) state_.end()[0][i] = state()[0][i] * (2 - h) / (2 + h);
    return std::isfinite(h) ? Failure::none : Failure::not_finite;
  }
};

}  // namespace hbvm
