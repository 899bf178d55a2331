#pragma once

#include "exact/leg.hpp"
#include "exact/modal/modal_readings.hpp"
#include "exact/polynomial/expansion.hpp"
#include "exact/polynomial/recurrence.hpp"

namespace hbvm::exact {

// A leg whose end is a polynomial of the matrix times its start, with no factorization and no
// basis. On the way there it notes the watched entries of each term, and the loads' products with
// it. These give the probes and the work at any time; a whole state takes a polynomial of its own.
class PolynomialLeg final : public Leg {
 public:
  // If the recurrence grows, a leg that `may_shorten` does so. Otherwise it throws Unfit.
  PolynomialLeg(const Outset& outset, Recurrence& recurrence, bool may_shorten);

  double end() const override { return end_; }
  double advance(double limit) override;
  Balance balance_at(double t) override;
  ConstColumns state_at(double t, bool remembered) override;
  void watched_at(double t, std::span<double> out) override;
  void forms_at(double t, std::span<const double> amplitudes, std::span<double> out) override {
    readings_->at(*motion_, t, amplitudes, out);
  }
  void exchange(Archive& archive) override;

 private:
  double planned_end();
  bool propagate(Expansion& expansion, double from, ConstColumns start, double to, Columns end,
                 std::vector<Watch>* watches);
  Watch watch_of(int terms) const;
  void read_outputs(Expansion& expansion, std::vector<Watch>& watches);
  void take_forms();
  void take_measure();
  int loads() const { return outset_.loads.series.loads(); }
  int watched() const { return static_cast<int>(entries_.size()); }

  Outset outset_;
  std::vector<Index> entries_;  // the watched ones, and then those that the forms need, rising
  Recurrence& recurrence_;
  double end_ = 0;
  Block end_state_;
  std::optional<Strides> strides_;  // none if the leg is one step

  // The outputs are these entries, and then each load's vector times v.
  Modes modes_;
  std::optional<ModalMotion> motion_;
  std::optional<ModalReadings> readings_;
  std::vector<double> outputs_;
  AccurateSum earlier_work_;

  // A state is reached from the nearest that is known: an end of the leg, or the last remembered.
  double remembered_time_ = NAN;
  Block remembered_;
  Block latest_;
};

}  // namespace hbvm::exact
