#pragma once

#include "exact/space/modal_leg.hpp"
#include "integrate/accelerations.hpp"
#include "integrate/step_integrator.hpp"
#include "system/setup.hpp"

namespace hbvm::exact {

// Plain steps on a projected structure with any nonlinear springs. Every rank takes them alone.
class SteppedMotion {
 public:
  SteppedMotion(const Outset& outset, const ModalSystem& system, double end);

  double advance();  // throws Unfit, as the next two do
  void stop_at(double t);
  std::span<const double> outputs_at(double t);
  ConstColumns motion_at(double t);  // the coordinates and their two rates
  Balance balance_at(double t);
  double time() const { return steps_->record().t; }

 private:
  void check() const;

  Ranks alone_;
  Setup setup_;
  std::optional<StepIntegrator> steps_;
  std::unique_ptr<Inertia> inertia_;
  std::optional<Accelerations> accelerations_;
  Block motion_;
  std::vector<double> state_, table_, outputs_;
  double work_before_ = 0;  // the last step
  double first_energy_ = 0;
};

// The loads, followed by the forces of the springs as they act on the motion in this space.
LoadSeries loads_with_springs(const Outset& outset, const ModalSystem& system);

// A leg of plain steps in a kept space: for nonlinear springs, or modes that are nearly parallel.
class SteppedLeg final : public SpaceLeg {
 public:
  static bool serves(const LinearSystem& system);
  SteppedLeg(const Outset& outset, KeptSpace space);

  double advance(double limit) override;
  Balance balance_at(double t) override;
  Balance cut_at(double t) override;
  void forms_at(double t, std::span<const double> amplitudes, std::span<double> out) override;

 private:
  std::span<const double> outputs_at(double t) override { return motion_.outputs_at(t); }

  SteppedMotion motion_;
  AccurateSum offset_;  // from the small system's energy to H
  double weight_;
  double sign_;
};

}  // namespace hbvm::exact
