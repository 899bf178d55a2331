#include <gtest/gtest.h>

#include "chain.hpp"
#include "hbvm/petsc_ts.h"

namespace hbvm::petsc {
namespace {

using namespace chain;

// An ordinary PETSc program, which chooses its type by options.
class PetscTs : public testing::Test {
 protected:
  void create(const std::string& flags) {
    check(TSRegisterHBVM());
    check(PetscOptionsCreate(options.out()));
    check(PetscOptionsInsertString(options, ("-ts_type hbvm " + flags).c_str()));
    check(TSCreate(PETSC_COMM_WORLD, ts.out()));
    check(PetscObjectSetOptions(as_object<_p_TS>(ts), options));
    check(TSSetRHSFunction(ts, nullptr, rhs, &chain));
    check(TSSetRHSJacobian(ts, chain.jacobian, chain.jacobian, jacobian, &chain));
    check(TSSetExactFinalTime(ts, TS_EXACTFINALTIME_MATCHSTEP));
    check(TSSetFromOptions(ts));
  }

  std::pair<double, PetscInt> solve() {
    std::pair<double, PetscInt> reached;
    check(TSSolve(ts, chain.state));
    check(TSGetTime(ts, &reached.first));
    check(TSGetStepNumber(ts, &reached.second));
    return reached;
  }

  static std::vector<double> exact_at(double t) {
    return serial_run({.time = {.end = t, .tolerance = 1e-13}}).final;
  }

  static PetscErrorCode rhs(TS, double, Vec y, Vec f, void* data) {
    static_cast<FirstOrder*>(data)->rhs(y, f);
    return 0;
  }
  static PetscErrorCode jacobian(TS, double, Vec y, Mat, Mat, void* data) {
    static_cast<FirstOrder*>(data)->linearised(y);
    return 0;
  }

  FirstOrder chain;
  Owned<PetscOptions, PetscOptionsDestroy> options;
  Owned<TS, TSDestroy> ts;
};

TEST_F(PetscTs, TakesTheStepsOfTheLibraryAndKeepsTheEnergy) {
  create("-ts_dt 0.2 -ts_max_time 0.7 -ts_hbvm_s 3");
  const double energy = chain.energy(chain.state);
  EXPECT_EQ(solve(), std::pair(0.7, PetscInt{4}));
  const Result serial = serial_run({.time = {.end = 0.7, .step = 0.2}, .method = {.s = 3}});
  EXPECT_LE(distance(chain.state, serial.final, 2), 1e-10);
  EXPECT_NEAR(chain.energy(chain.state) / energy, 1, 1e-12);
}

TEST_F(PetscTs, FollowsAProgramThatReversesTheMotion) {
  create("-ts_dt 0.2 -ts_max_steps 2 -ts_hbvm_s 2 -ts_hbvm_degree 4");
  solve();
  std::vector<double> values = own_rows(chain.state);
  for (size_t i = 1; i < values.size(); i += 2) values[i] = -values[i];
  set_own_rows(chain.state, values);
  check(TSSetMaxSteps(ts, 4));
  solve();
  EXPECT_LE(distance(chain.state, exact_at(0), 2), 1e-10);  // the method is symmetric
}

TEST_F(PetscTs, AdaptsToTheToleranceAndLandsOnATimeSpan) {
  create("-ts_adapt_type basic -ts_rtol 1e-9 -ts_atol 1e-9 -ts_dt 1e-3 -ts_time_span 0,0.13,0.4");
  const auto [t, steps] = solve();
  EXPECT_EQ(t, 0.4);
  EXPECT_LT(steps, 20);
  PetscInt count = 0;
  Vec* states = nullptr;
  check(TSGetTimeSpanSolutions(ts, &count, &states));
  ASSERT_EQ(count, 3);
  EXPECT_LE(distance(states[1], exact_at(0.13), 2), 1e-7);
  EXPECT_LE(distance(states[2], exact_at(0.4), 2), 1e-7);
}

TEST_F(PetscTs, InterpolatesAndRollsBack) {
  create("-ts_dt 0.05 -ts_max_steps 2 -ts_hbvm_s 6 -ts_hbvm_degree 4");
  solve();
  const OwnedVec between = initial_state(2);
  check(TSInterpolate(ts, 0.07, between));
  EXPECT_LE(distance(between, exact_at(0.07), 2), 1e-9);
  check(TSRollBack(ts));
  check(TSSetTimeStep(ts, 0.03));
  check(TSStep(ts));
  EXPECT_LE(distance(chain.state, exact_at(0.08), 2), 1e-9);
}

TEST_F(PetscTs, StopsAtAnEvent) {
  create("-ts_dt 0.05 -ts_max_time 1 -ts_hbvm_s 6 -ts_hbvm_degree 4");
  const auto peak = [](TS, double, Vec y, double* value, void*) {
    const PetscErrorCode code = VecMax(y, nullptr, value);
    *value -= 2;
    return code;
  };
  PetscInt rising = 1;
  PetscBool stop = PETSC_TRUE;
  check(TSSetEventHandler(ts, 1, &rising, &stop, peak, nullptr, nullptr));
  const double t = solve().first;
  const std::vector<double> exact = exact_at(t);
  EXPECT_NEAR(*std::ranges::max_element(exact), 2, 1e-5);
  EXPECT_LE(distance(chain.state, exact, 2), 1e-9);
}

TEST_F(PetscTs, ReportsBadOptionsAndAFailedStep) {
  check(PetscPushErrorHandler(PetscReturnErrorHandler, nullptr));
  create("-ts_dt 0.1 -ts_max_time 1 -ts_hbvm_s 4 -ts_hbvm_k 3");
  EXPECT_EQ(TSSolve(ts, chain.state), PETSC_ERR_ARG_WRONG);
  check(PetscPopErrorHandler());

  ts = {};
  create("-ts_dt 0.1 -ts_max_time 1 -ts_hbvm_s 1 -ts_error_if_step_fails 0");
  const auto broken = [](TS, double t, Vec, Vec f, void*) { return VecSet(f, t > 0 ? NAN : 0); };
  check(TSSetRHSFunction(ts, nullptr, broken, nullptr));
  EXPECT_EQ(solve().first, 0);
  TSConvergedReason reason = TS_CONVERGED_ITERATING;
  check(TSGetConvergedReason(ts, &reason));
  EXPECT_EQ(reason, TS_DIVERGED_NONLINEAR_SOLVE);
}

}  // namespace
}  // namespace hbvm::petsc
