#pragma once

#include <optional>
#include <span>
#include <string>
#include <vector>

#include "base/archive.hpp"
#include "hbvm/summary.hpp"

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
  LinearPart linear = LinearPart::pade;
};

// A state as columns, and as one array with the fields one after another.
inline void copy_out(ConstColumns state, std::span<double> out) {
  for (int j = 0; j < state.count; ++j) std::ranges::copy(state[j], out.data() + j * state.rows);
}
inline void copy_in(std::span<const double> values, Columns state) {
  for (int j = 0; j < state.count; ++j)
    std::copy_n(values.data() + j * state.rows, state.rows, state[j].data());
}

// Polynomials of this degree follow the last step on so many equal pieces of it.
struct CurveShape {
  int pieces = 0;
  int degree = 0;
};

// The time loop, a step at a time, as all that watches a run sees it. A state is this rank's rows
// of y, or of u followed by those of v.
class Integrator {
 public:
  explicit Integrator(const Options& options);  // throws OptionError if they are bad
  Integrator(const Integrator&) = delete;       // its parts refer to each other
  virtual ~Integrator() = default;

  const Plan& plan() const { return plan_; }
  void add_reason(const std::string& why) { plan_.reasons.insert(plan_.reasons.begin(), why); }
  bool running() const { return message_.empty() && !stopped_ && record_.t != options_.time.end; }

  // Takes one accepted step. On failure returns false and keeps the last good state.
  virtual bool step() = 0;

  const StepRecord& record() const { return record_; }
  virtual Index state_size() const = 0;
  virtual void state(std::span<double> out) const = 0;

  // The state at a time within the last step, as accurate as a step and with the energy kept. It
  // never changes the path of the run. On failure returns false, and the run has failed.
  virtual bool state_at(double t, std::span<double> out) = 0;

  // The same for a search that asks at many times, or for a look that must leave no trace. Its
  // energy is not corrected.
  virtual bool dense_at(double t, std::span<double> out) = 0;

  // Of what dense_at() gives. It has no pieces after a failure, or if that is only interpolate().
  // Otherwise the second gives the state at a fraction of the step, which is finer than a time.
  virtual CurveShape curve_shape() = 0;
  virtual void curve_at(double fraction, std::span<double> out) = 0;

  // H at the state that state_at() last gave.
  virtual std::optional<double> output_energy() const = 0;

  // The cheapest curve through the step, of order s + 1 or more.
  virtual void interpolate(double t, std::span<double> out) = 0;

  // Only where the plan's linear part is exact: the entries of the state that were named when the
  // integrator was made, at a cost that does not grow with the state. They need not be polynomials
  // over the step. The second gives, for each field, an error that even its smallest values may
  // have.
  virtual void watched_at(double /*t*/, std::span<double> /*out*/) {}
  virtual std::vector<double> field_noise() const { return {}; }

  // Ends the run: well, at a time within the last step; or as a failure, where it is.
  virtual void stop_at(double t) = 0;
  void fail(std::string message) { message_ = std::move(message); }

  virtual Summary summary() const = 0;

  virtual Snapshot save() const;
  virtual void restore(const Snapshot& snapshot);  // of the same problem; the end time may be later

 protected:
  virtual void exchange(Archive& archive) = 0;

  Options options_;
  Plan plan_;
  StepRecord record_;
  bool stopped_ = false;
  std::string message_;  // of a failure
};

}  // namespace hbvm
