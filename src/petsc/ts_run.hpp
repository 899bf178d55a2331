#pragma once

#include <petscts.h>

#include "integrate/step_integrator.hpp"
#include "petsc/communicator.hpp"
#include "system/setup.hpp"

namespace hbvm::petsc {

// An integrator that follows a TS. Between two steps the program, an event or a rollback may have
// changed the time, the step or the state; the integrator keeps its solvers through all of that.
class TsRun {
 public:
  TsRun(TS ts, Options options, std::optional<int> degree);

  // Advances the TS. On failure returns false, and the summary has the reason.
  bool step();

  void interpolate(double t, Vec out);
  void roll_back();
  Summary summary();

 private:
  TimeOptions wanted_time() const;
  void follow_changes();

  TS ts_;
  double start_;
  Communicator ranks_;
  Setup setup_;
  std::unique_ptr<StepIntegrator> integrator_;
  TimeOptions time_;      // what the integrator is following
  double next_step_ = 0;  // what the TS was last told
  std::vector<double> state_;
  std::vector<double> previous_state_;
};

}  // namespace hbvm::petsc
