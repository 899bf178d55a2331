#pragma once

// CVODE and ARKODE from t = 0 to 1.
// Settings: method, tolerance; for CVODE max_order; for ARKODE predictor and maybe steps.
// Each run is a process of its own, whose end frees SUNDIALS' objects outside the timing.
#include <arkode/arkode_arkstep.h>
#include <cvode/cvode.h>
#include <nvector/nvector_serial.h>

#include "peer.hpp"

namespace bench {

constexpr int never = 1'000'000;  // as a number of steps

inline void check(int flag) {
  if (flag < 0) throw std::runtime_error(fmt::format("SUNDIALS failed with flag {}", flag));
}

// An additive method takes the linear part implicitly and the nonlinear part explicitly.
enum class Part : std::uint8_t { whole, linear, nonlinear };

inline bool is_additive(const Settings& settings) {
  return settings.text("method").starts_with("imex");
}

struct SundialsProblem {
  explicit SundialsProblem(int size) {
    check(SUNContext_Create(nullptr, &context));
    y = N_VNew_Serial(size, context);
    check(N_VEnableFusedOps_Serial(y, SUNTRUE));
    N_VConst(0, y);
  }

  SUNContext context = nullptr;
  N_Vector y;
  void* data = nullptr;
  ARKRhsFn implicit_rate = nullptr;
  ARKRhsFn explicit_rate = nullptr;
  SUNLinearSolver solver = nullptr;
  SUNMatrix matrix = nullptr;  // with `jacobian`; without them, `product`
  ARKLsJacFn jacobian = nullptr;
  ARKLsJacTimesSetupFn prepare_product = nullptr;
  ARKLsJacTimesVecFn product = nullptr;
};

inline void by_cvode(const SundialsProblem& p, const Settings& settings) {
  void* memory = CVodeCreate(settings.text("method") == "bdf" ? CV_BDF : CV_ADAMS, p.context);
  check(CVodeInit(memory, p.implicit_rate, 0, p.y));
  check(CVodeSetUserData(memory, p.data));
  check(CVodeSStolerances(memory, settings.number("tolerance"), settings.number("tolerance")));
  check(CVodeSetLinearSolver(memory, p.solver, p.matrix));
  check(p.matrix ? CVodeSetJacFn(memory, p.jacobian)
                 : CVodeSetJacTimes(memory, p.prepare_product, p.product));
  check(CVodeSetLSetupFrequency(memory, never));  // still refactored when needed
  check(CVodeSetMaxOrd(memory, settings.integer("max_order")));
  if (settings.has("detect_instability")) check(CVodeSetStabLimDet(memory, SUNTRUE));
  check(CVodeSetMaxNumSteps(memory, never));
  double reached = 0;
  check(CVode(memory, 1, p.y, &reached, CV_NORMAL));
  check(CVodePrintAllStats(memory, stderr, SUN_OUTPUTFORMAT_TABLE));
}

inline void by_arkode(const SundialsProblem& p, const Settings& settings) {
  using Tables = std::pair<ARKODE_DIRKTableID, ARKODE_ERKTableID>;
  static const std::map<std::string, Tables> methods{
      {"sdirk534", {ARKODE_SDIRK_5_3_4, ARKODE_ERK_NONE}},
      {"esdirk437", {ARKODE_ESDIRK437L2SA_7_3_4, ARKODE_ERK_NONE}},
      {"kvaerno745", {ARKODE_KVAERNO_7_4_5, ARKODE_ERK_NONE}},
      {"esdirk547", {ARKODE_ESDIRK547L2SA_7_4_5, ARKODE_ERK_NONE}},
      {"esdirk547b", {ARKODE_ESDIRK547L2SA2_7_4_5, ARKODE_ERK_NONE}},
      {"dirk548", {ARKODE_ARK548L2SA_DIRK_8_4_5, ARKODE_ERK_NONE}},
      {"dirk548b", {ARKODE_ARK548L2SAb_DIRK_8_4_5, ARKODE_ERK_NONE}},
      {"imex437", {ARKODE_ARK437L2SA_DIRK_7_3_4, ARKODE_ARK437L2SA_ERK_7_3_4}},
      {"imex548", {ARKODE_ARK548L2SA_DIRK_8_4_5, ARKODE_ARK548L2SA_ERK_8_4_5}},
      {"imex548b", {ARKODE_ARK548L2SAb_DIRK_8_4_5, ARKODE_ARK548L2SAb_ERK_8_4_5}}};
  const auto [implicit_table, explicit_table] = methods.at(settings.text("method"));
  void* memory = ARKStepCreate(p.explicit_rate, p.implicit_rate, 0, p.y, p.context);
  check(ARKStepSetUserData(memory, p.data));
  check(ARKStepSetTableNum(memory, implicit_table, explicit_table));
  check(ARKStepSStolerances(memory, settings.number("tolerance"), settings.number("tolerance")));
  check(ARKStepSetLinearSolver(memory, p.solver, p.matrix));
  check(p.matrix ? ARKStepSetJacFn(memory, p.jacobian)
                 : ARKStepSetJacTimes(memory, p.prepare_product, p.product));
  if (is_additive(settings)) check(ARKStepSetLinear(memory, 0));
  check(ARKStepSetPredictorMethod(memory, settings.integer("predictor")));
  check(ARKStepSetDeduceImplicitRhs(memory, SUNTRUE));
  check(ARKStepSetLSetupFrequency(memory, never));
  check(ARKStepSetMaxNonlinIters(memory, 10));
  check(ARKStepSetMaxNumSteps(memory, never));
  check(ARKStepSetStopTime(memory, 1));
  if (settings.has("steps")) check(ARKStepSetFixedStep(memory, 1 / settings.number("steps")));
  double reached = 0;
  check(ARKStepEvolve(memory, 1, p.y, &reached, ARK_NORMAL));
}

inline void integrate(const SundialsProblem& problem, const Settings& settings) {
  const std::string& method = settings.text("method");
  (method == "bdf" || method == "adams" ? by_cvode : by_arkode)(problem, settings);
}

}  // namespace bench
