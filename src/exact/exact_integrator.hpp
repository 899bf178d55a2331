#pragma once

#include "exact/leg.hpp"
#include "exact/route.hpp"
#include "exact/space/space.hpp"
#include "integrate/energy_ledger.hpp"
#include "integrate/integrator.hpp"

namespace hbvm::exact {

// Integrates a linear system leg by leg. Within a leg the energy is that of the small system. At
// its end the model's own is entered, so that the ledger sees whatever the leg has lost.
class ExactIntegrator final : public Integrator {
 public:
  // `watched` and `first_output`: see Outset. Throws OptionError, and Unfit as choose_route() does.
  ExactIntegrator(Model& model, std::span<const double> initial, const Options& options,
                  std::vector<Index> watched, double first_output, bool insists);

  // Makes the first leg, so that another integrator can still take the whole run. Throws Unfit,
  // or Interrupted once `goes_on` is false.
  void begin(const std::function<bool()>& goes_on);

  static bool has_written(const Snapshot& snapshot) { return snapshot.contains("exact.run"); }

  bool step() override;
  Index state_size() const override { return start_.rows() * start_.columns(); }
  void state(std::span<double> out) const override;
  bool state_at(double t, std::span<double> out) override;
  bool dense_at(double t, std::span<double> out) override;
  CurveShape curve_shape() override;
  void curve_at(double fraction, std::span<double> out) override;
  std::optional<double> output_energy() const override;
  void interpolate(double t, std::span<double> out) override { dense_at(t, out); }
  void watched_at(double t, std::span<double> out) override;
  std::vector<double> field_noise() const override;

  // See Leg::forms_at(), for the gauges of a structure; and the error that any a in them may have.
  void forms_at(double t, std::span<const double> amplitudes, std::span<double> out);
  double acceleration_noise() const;

  void stop_at(double t) override;
  Summary summary() const override;

 private:
  bool is_in_leg() const { return leg_ != nullptr && record_.t != leg_start_; }
  ConstColumns columns_at(double t, bool remembered) const;
  double relative_noise() const;
  void leave_leg();
  void make_leg(const std::function<bool()>& goes_on = nullptr);
  std::unique_ptr<Leg> leg_in(const Outset& outset, KeptSpace space);
  void enter(double t, const Balance& balance);
  void fill_record(double t, double h);
  void exchange(Archive& archive) override;

  Model& model_;
  int threads_;
  bool insists_;
  LinearSystem system_;
  std::unique_ptr<Recurrence> recurrence_;
  Costs costs_;
  std::vector<Index> watched_;
  double first_output_;
  EnergyLedger ledger_, ledger_before_step_;

  // All that the present leg was made from.
  Route route_;
  TimeOptions load_times_;  // its start and end are those for which the loads were followed
  double leg_start_;
  Block start_;
  Energy start_energy_;
  double shift_ = 0;

  std::optional<Loads> loads_;
  std::unique_ptr<Leg> leg_;
  double next_shift_ = 0;
  Energy energy_;  // at the present state
  double previous_time_ = 0;
  double output_time_ = 0;

  // What the summary says of the legs so far. The errors are those of legs that missed the
  // tolerance.
  std::int64_t steps_ = 0;
  int largest_basis_ = 0;
  FieldErrors errors_{};
  double rounded_stiffness_ = 0;  // see unstable_rigid_mode()
};

}  // namespace hbvm::exact
