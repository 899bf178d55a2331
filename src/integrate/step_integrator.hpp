#pragma once

#include "integrate/dense_output.hpp"
#include "integrate/diagnosis.hpp"
#include "integrate/energy_correction.hpp"
#include "integrate/integrator.hpp"
#include "integrate/step_taker.hpp"

namespace hbvm {

// Integrates by steps of HBVM(k,s). The first output within a step costs about two steps, and each
// further one little.
class StepIntegrator final : public Integrator {
 public:
  // Throws OptionError for bad options.
  StepIntegrator(Model& model, std::span<const double> initial, const Options& options);

  bool step() override;
  Index state_size() const override { return stepper_->state().rows * stepper_->state().count; }
  void state(std::span<double> out) const override { copy_out(stepper_->state(), out); }
  bool state_at(double t, std::span<double> out) override { return output_at(t, out, true); }
  bool dense_at(double t, std::span<double> out) override { return output_at(t, out, false); }
  CurveShape curve_shape() override;
  void curve_at(double fraction, std::span<double> out) override;
  std::optional<double> output_energy() const override;
  void interpolate(double t, std::span<double> out) override {
    stepper_->interpolate((t - previous_time_) / record_.h, out);
  }
  void stop_at(double t) override;
  Summary summary() const override;

  // For a driver that has its own idea of the run, of a model that reports no energy. The solvers
  // and their factors are kept.
  void follow(const TimeOptions& time);  // from the state as it is, also after a failure
  void move_to(std::span<const double> state);
  double next_step() const { return taker_->next_step(); }

  // Before the first step, or before a saved run goes on.
  void accompany(StepCompanion& companion) {
    const ComputeScope scope(threads_);
    companion.join(*stepper_, method_);
    taker_->accompany(companion);
  }

  // For an integrator that wraps this one.
  const std::string& failure() const { return message_; }
  bool is_stopped() const { return stopped_; }
  std::int64_t failed_attempts() const { return diagnosis_.failures; }

 private:
  // The last state that was asked for.
  struct LastOutput {
    double t = 0;
    ConstColumns state;
    std::optional<double> energy;  // if it is known yet
  };

  bool keeps_energy() const {
    return model_.traits().has_energy && !model_.traits().energy_depends_on_time && !method_.order;
  }
  void fill_record(double t, double h);
  void count_iterations(const SolverStatistics& before);
  bool succeeds_in_output(Failure failure);
  DenseOutput* prepared_dense_output(bool to_be_stored);
  bool output_at(double t, std::span<double> out, bool to_be_stored);
  void exchange(Archive& archive) override;

  Model& model_;
  MethodChoice method_;
  std::unique_ptr<Stepper> stepper_;
  int threads_;
  std::optional<StepTaker> taker_;
  Diagnosis diagnosis_;
  std::optional<DenseOutput> dense_;
  EnergyCorrection correction_;
  double constraint_error_ = 0;  // the largest so far
  double singular_time_ = NAN;   // the first at which the constraints were nearly singular
  EnergyLedger ledger_, ledger_before_step_;
  double previous_time_ = 0;
  LastOutput output_;
  Block interpolated_;
};

}  // namespace hbvm
