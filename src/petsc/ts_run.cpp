#include "petsc/ts_run.hpp"

#include <petsc/private/tsimpl.h>

#include <cmath>

#include "integrate/control/step_control.hpp"
#include "integrate/option_checks.hpp"
#include "models/callbacks/callbacks.hpp"
#include "petsc/adapters.hpp"

namespace hbvm::petsc {
namespace {

FirstOrderSystem system_of(TS ts, std::optional<int> degree) {
  DM dm = nullptr;
  TSIFunction implicit = nullptr;
  TSI2Function second_order = nullptr;
  TSRHSJacobian jacobian = nullptr;
  check(TSGetDM(ts, &dm));
  check(DMTSGetIFunction(dm, &implicit, nullptr));
  check(DMTSGetI2Function(dm, &second_order, nullptr));
  check(DMTSGetRHSJacobian(dm, &jacobian, nullptr));
  if (implicit != nullptr || second_order != nullptr) {
    throw InputError(
        "the TS type hbvm takes y' = f(t, y) from TSSetRHSFunction(), and no IFunction. For a mass "
        "matrix, use hbvm::petsc::SecondOrderSystem");
  }
  FirstOrderSystem system{
      .rhs = [ts](double t, Vec y, Vec f) { check(TSComputeRHSFunction(ts, t, y, f)); },
      .degree = degree};
  if (jacobian == nullptr) return system;
  system.jacobian = [ts](double t, Vec y) {
    Mat product = nullptr, assembled = nullptr;
    check(TSGetRHSJacobian(ts, &product, &assembled, nullptr, nullptr));
    check(TSComputeRHSJacobian(ts, t, y, product, assembled));
    return assembled;
  };
  return system;
}

std::string prefix_of(TS ts) {
  const char* prefix = nullptr;
  check(TSGetOptionsPrefix(ts, &prefix));
  return prefix != nullptr ? prefix : "";
}

bool adapts(TS ts) {
  PetscBool fixed = PETSC_FALSE;
  check(PetscObjectTypeCompare(as_object(ts->adapt), TSADAPTNONE, &fixed));
  return fixed == PETSC_FALSE;
}

// The next time to land on. A TS that only counts its steps has none.
double next_stop(TS ts) {
  if (!(ts->time_step > 0 && ts->max_time > ts->ptime && ts->max_time < PETSC_MAX_REAL)) return NAN;
  PetscInt count = 0;
  const double* times = nullptr;
  check(TSGetTimeSpan(ts, &count, &times));
  const double* next = std::upper_bound(times, times + count, ts->ptime);
  return next < times + count ? std::min(*next, ts->max_time) : ts->max_time;
}

}  // namespace

TsRun::TsRun(TS ts, Options options, std::optional<int> degree)
    : ts_(ts),
      start_(ts->ptime),
      ranks_(PetscObjectComm(as_object(ts)), prefix_of(ts)),
      state_(own_rows(ts->vec_sol)) {
  const RankScope scope(ranks_);
  options.time = wanted_time();
  ranks_.collectively([&] {
    setup_ =
        build_system(on_own_rows(system_of(ts, degree), ts->vec_sol, ranks_), ts->ptime, state_);
    check_initial(state_, std::ssize(state_), options.time);
  });
  integrator_ = std::make_unique<StepIntegrator>(*setup_.model, state_, options);
}

TimeOptions TsRun::wanted_time() const {
  // A far end would blur the times, which are compared to within its rounding.
  constexpr double horizon = 1 << 16;
  const double far = ts_->ptime + horizon * ts_->time_step, stop = next_stop(ts_);
  TimeOptions time{
      .start = ts_->ptime, .end = stop < far ? stop : far, .step = std::abs(ts_->time_step)};
  if (!adapts(ts_)) return time;
  time.tolerance = ts_->rtol;
  // f can only be sampled. The bound on its steps is a part of the whole run, not of this leg.
  const double modest = 2 * std::abs(ts_->max_time - start_) / least_blind_steps;
  time.max_step = std::min(ts_->adapt->dt_max, std::max(modest, *time.step));
  time.absolute_tolerance =
      ts_->vatol != nullptr ? own_rows(ts_->vatol) : std::vector(state_.size(), ts_->atol);
  // A step that was set from outside, as in the search for an event, is taken as it is.
  if (ts_->time_step != next_step_ && *time.step < std::abs(time.end - time.start))
    time.end = time.start + ts_->time_step;
  return time;
}

void TsRun::follow_changes() {
  previous_state_ = own_rows(ts_->vec_sol);
  const bool moved =
      ts_->ptime != integrator_->record().t || on_any_rank(previous_state_ != state_);
  if (moved) integrator_->move_to(previous_state_);
  const double stop = next_stop(ts_);
  const bool new_tolerance =
      time_.tolerance != (adapts(ts_) ? std::optional(ts_->rtol) : std::nullopt);
  if (moved || !integrator_->running() || ts_->time_step != next_step_ || stop < time_.end ||
      new_tolerance || ts_->steprestart == PETSC_TRUE) {
    time_ = wanted_time();
    integrator_->follow(time_);
  }
}

bool TsRun::step() {
  const RankScope scope(ranks_);
  follow_changes();
  const std::int64_t rejected = integrator_->summary().time.rejected;
  const bool stepped = integrator_->step();
  ts_->reject += static_cast<PetscInt>(integrator_->summary().time.rejected - rejected);
  if (!stepped) return false;
  const StepRecord& record = integrator_->record();
  integrator_->state(state_);
  set_own_rows(ts_->vec_sol, state_);
  ts_->ptime = record.t;
  ts_->snes_its += record.nonlinear_iterations;
  ts_->ksp_its += record.matrix_equation_iterations;
  if (time_.tolerance)
    ts_->time_step = integrator_->running() ? integrator_->next_step() : record.h;
  next_step_ = ts_->time_step;
  return true;
}

void TsRun::interpolate(double t, Vec out) {
  const RankScope scope(ranks_);
  std::vector<double> state(state_.size());
  if (!integrator_->state_at(t, state)) throw std::runtime_error(integrator_->summary().message);
  set_own_rows(out, state);
}

void TsRun::roll_back() { set_own_rows(ts_->vec_sol, previous_state_); }

Summary TsRun::summary() {
  const RankScope scope(ranks_);
  return integrator_->summary();
}

}  // namespace hbvm::petsc
