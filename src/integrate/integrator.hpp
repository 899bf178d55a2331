#pragma once

#include <memory>
#include <span>
#include <string>
#include <vector>

#include "hbvm/options.hpp"
#include "hbvm/summary.hpp"
#include "stages/stepper.hpp"

namespace hbvm {

class DenseOutput;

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
  ~Integrator();

  const Plan& plan() const;
  bool running() const;  // neither at the end nor failed

  // Takes one accepted step. On failure returns false and keeps the last good state.
  bool step();

  const StepRecord& record() const;
  Index state_size() const;
  void state(std::span<double> out) const;

  // The state at a time within the last step, as accurate as a step and with the energy kept. The
  // first in a step costs about two steps, and each further one little. It never changes the path
  // of the run. On failure returns false, and the run has failed.
  bool state_at(double t, std::span<double> out);

  // The same without the correction of its energy, for a search that asks at many times.
  bool dense_at(double t, std::span<double> out);

  // What those come from. Null after a failure, and for a Caputo equation.
  DenseOutput* dense_output();

  // H at the state that state_at() last gave.
  std::optional<double> output_energy() const;

  // The step's polynomial: cheap, but only of order s + 1.
  void interpolate(double t, std::span<double> out) const;

  // That polynomial as a whole, in the fraction of the step, until the next call. For a Caputo
  // equation it only comes close to what interpolate() gives.
  const Path& path();

  // Ends the run: well, at a time within the last step; or as a failure, where it is.
  void stop_at(double t);
  void fail(std::string message);

  // For a driver that has its own idea of the run, of a model that reports no energy. The solvers
  // and their factors are kept.
  void follow(const TimeOptions& time);  // from the state as it is, also after a failure
  void move_to(std::span<const double> state);
  double next_step() const;

  Summary summary() const;

  Snapshot save() const;
  void restore(const Snapshot& snapshot);  // of the same problem; the end time may be later

 private:
  class Run;
  std::unique_ptr<Run> run_;
};

}  // namespace hbvm
