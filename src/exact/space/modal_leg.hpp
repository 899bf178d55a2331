#pragma once

#include "exact/modal/modal_readings.hpp"
#include "exact/space/space.hpp"

namespace hbvm::exact {

// What the legs in a kept space share: the way from its coordinates to the unknowns.
class SpaceLeg : public Leg {
 public:
  SpaceLeg(const Outset& outset, KeptSpace space);

  double end() const override { return end_; }
  ConstColumns state_at(double t, bool remembered) override;
  void watched_at(double t, std::span<double> out) override;

 protected:
  // The coordinates, and in the second order their rates.
  virtual std::span<const double> outputs_at(double t) = 0;

  Columns vectors() const { return vectors_.slice(0, system_.coordinates.columns()); }
  void note_sizes(std::span<const double> outputs);
  void forget_state() { state_time_ = NAN; }

  ModalSystem system_;
  double end_;
  std::array<SmallMatrix, 3> forms_;  // the outset's, of the coordinates and their two rates

 private:
  Block vectors_;  // the basis, turned to the system's coordinates
  std::vector<double> mean_squares_;
  Block state_;
  double state_time_ = NAN;
  SmallMatrix watched_;  // by outputs and entries
};

// The relative error that rounding puts into these modes on the way to `end`, going by their
// condition and by the balance of their energy.
double rounding_loss(const Outset& outset, const ModalSystem& system, double end);

// A leg of a linear system in a kept space.
class ModalLeg final : public SpaceLeg {
 public:
  ModalLeg(const Outset& outset, KeptSpace space);

  double advance(double limit) override;
  Balance balance_at(double t) override;
  void forms_at(double t, std::span<const double> amplitudes, std::span<double> out) override {
    readings_->at(motion_, t, amplitudes, out);
  }

 private:
  std::span<const double> outputs_at(double t) override;
  double static_energy(std::span<const double> x) const;
  void take_measure(const Outset& outset);

  ModalMotion motion_;
  std::optional<ModalReadings> readings_;
  std::optional<Strides> strides_;
  double weight_;  // of the small system's energy in H
  Energy offset_;  // what H has besides
  std::vector<double> outputs_;
  bool stepped_ = false;
  double static_energy_ = 0;  // at the start of the step
};

}  // namespace hbvm::exact
