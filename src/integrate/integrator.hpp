#pragma once

#include "integrate/dense_output.hpp"
#include "integrate/diagnosis.hpp"
#include "integrate/energy_correction.hpp"
#include "integrate/step_taker.hpp"

namespace hbvm {

// One row of the history. The first describes the initial state, with h = 0.
struct StepRecord {
  double t = 0;
  double h = 0;
  std::optional<double> energy;
  std::optional<double> energy_error;  // H − H(start) − work
  int k = 0;
  int nonlinear_iterations = 0;  // these four are totals of the step
  int krylov_iterations = 0;
  int matrix_equation_iterations = 0;
  int warm_start_iterations = 0;
};

// What was chosen, known before any factorization.
struct Plan {
  int k = 0;
  int s = 0;
  Summary::Solver solver;
  double bytes = 0;                  // an estimate of the integrator's memory
  std::vector<std::string> reasons;  // a sentence for each choice
};

// The time loop, a step at a time. A state is this rank's rows of y, or of u followed by those of
// v.
class Integrator {
 public:
  // Throws OptionError for bad options.
  Integrator(Model& model, std::span<const double> initial, const Options& options);
  Integrator(const Integrator&) = delete;  // its parts refer to each other

  const Plan& plan() const { return plan_; }
  bool running() const { return message_.empty() && !stopped_ && record_.t != options_.time.end; }

  // Takes one accepted step. On failure returns false and keeps the last good state.
  bool step();

  const StepRecord& record() const { return record_; }
  Index state_size() const { return stepper_->state().rows * stepper_->state().count; }
  void state(std::span<double> out) const;

  // The state at a time within the last step, as accurate as a step and with the energy kept. The
  // first in a step costs about two steps, and each further one little. It never changes the path
  // of the run. On failure returns false, and the run has failed.
  bool state_at(double t, std::span<double> out) { return output_at(t, out, true); }

  // The same without the correction of its energy, for a search that asks at many times.
  bool dense_at(double t, std::span<double> out) { return output_at(t, out, false); }

  // What those come from. Null after a failure, and if the stepper's own interpolation serves.
  DenseOutput* dense_output() { return prepared_dense_output(false); }

  // H at the state that state_at() last gave.
  std::optional<double> output_energy() const;

  // The step's polynomial: cheap, but only of order s + 1.
  void interpolate(double t, std::span<double> out) const {
    stepper_->interpolate((t - previous_time_) / record_.h, out);
  }

  // Ends the run: well, at a time within the last step; or as a failure, where it is.
  void stop_at(double t);
  void fail(std::string message) { message_ = std::move(message); }

  // For a driver that has its own idea of the run, of a model that reports no energy. The solvers
  // and their factors are kept.
  void follow(const TimeOptions& time);  // from the state as it is, also after a failure
  void move_to(std::span<const double> state);
  double next_step() const { return taker_->next_step(); }

  Summary summary() const;

  Snapshot save() const;
  void restore(const Snapshot& snapshot);  // of the same problem; the end time may be later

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
  DenseOutput* prepared_dense_output(bool to_be_stored);
  bool output_at(double t, std::span<double> out, bool to_be_stored);
  void exchange(Archive& archive);

  Model& model_;
  Options options_;
  MethodChoice method_;
  std::unique_ptr<Stepper> stepper_;
  int threads_;
  std::optional<StepTaker> taker_;
  Diagnosis diagnosis_;
  std::optional<DenseOutput> dense_;
  EnergyCorrection correction_;
  EnergyLedger ledger_, ledger_before_step_;
  Plan plan_;
  StepRecord record_;
  double previous_time_ = 0;
  LastOutput output_;
  Block interpolated_;
  bool stopped_ = false;
  std::string message_;  // of a failure
};

}  // namespace hbvm
