// The semilinear wave by SUNDIALS' implicit methods, with the exact Jacobian and the band solver.
// Settings: cells, method, tolerance; for CVODE max_order; for ARKODE predictor and maybe steps.
// Each run is a process of its own, whose end frees SUNDIALS' objects outside the timing.
#include <arkode/arkode_arkstep.h>
#include <cvode/cvode.h>
#include <nvector/nvector_serial.h>
#include <sunlinsol/sunlinsol_band.h>
#include <sunmatrix/sunmatrix_band.h>

#include "peer.hpp"
#include "semilinear_wave.hpp"

namespace {

using bench::SemilinearWave;
using bench::Settings;

constexpr int never = 1'000'000;  // as a number of steps

// An additive method takes the linear part implicitly and the nonlinear part explicitly.
enum class Part : std::uint8_t { whole, linear, nonlinear };

// The unknowns are u₀, v₀, u₁, v₁, …, which gives one band above the diagonal and three below.
template <Part part>
int rate(double, N_Vector state, N_Vector result, void* data) {
  const auto& wave = *static_cast<const SemilinearWave*>(data);
  const double* y = NV_DATA_S(state);
  double* f = NV_DATA_S(result);
  for (int j = 0; j < wave.points; ++j) f[2 * j] = part == Part::nonlinear ? 0 : y[2 * j + 1];
  wave.acceleration<2>(y, f + 1, part == Part::nonlinear ? 0 : 1, part == Part::linear ? 0 : 10);
  return 0;
}

template <Part part>
int jacobian(double, N_Vector state, N_Vector, SUNMatrix matrix, void* data, N_Vector, N_Vector,
             N_Vector) {
  const auto& wave = *static_cast<const SemilinearWave*>(data);
  for (int j = 0; j < wave.points; ++j) {
    const sunindextype u = 2 * j, v = u + 1;
    SM_ELEMENT_B(matrix, u, v) = 1;
    SM_ELEMENT_B(matrix, v, u) =
        -2 * wave.coupling - (part == Part::whole ? 20 * NV_Ith_S(state, u) : 0);
    if (j > 0) SM_ELEMENT_B(matrix, v, u - 2) = wave.coupling;
    if (j + 1 < wave.points) SM_ELEMENT_B(matrix, v, u + 2) = wave.coupling;
  }
  return 0;
}

void check(int flag) {
  if (flag < 0) throw std::runtime_error(fmt::format("SUNDIALS failed with flag {}", flag));
}

struct Problem {
  explicit Problem(int cells) : wave(cells) {
    check(SUNContext_Create(nullptr, &context));
    y = N_VNew_Serial(2 * wave.points, context);
    check(N_VEnableFusedOps_Serial(y, SUNTRUE));
    N_VConst(0, y);
    for (int j = 0; j < wave.points; ++j) NV_Ith_S(y, 2 * j) = wave.initial(j);
    matrix = SUNBandMatrix(2 * wave.points, 1, 3, context);
    solver = SUNLinSol_Band(y, matrix, context);
  }

  SemilinearWave wave;
  SUNContext context = nullptr;
  N_Vector y;
  SUNMatrix matrix;
  SUNLinearSolver solver;
};

void by_cvode(Problem& p, const Settings& settings) {
  void* memory = CVodeCreate(settings.text("method") == "bdf" ? CV_BDF : CV_ADAMS, p.context);
  check(CVodeInit(memory, rate<Part::whole>, 0, p.y));
  check(CVodeSetUserData(memory, &p.wave));
  check(CVodeSStolerances(memory, settings.number("tolerance"), settings.number("tolerance")));
  check(CVodeSetLinearSolver(memory, p.solver, p.matrix));
  check(CVodeSetJacFn(memory, jacobian<Part::whole>));
  check(CVodeSetLSetupFrequency(memory, never));  // still refactored when needed
  check(CVodeSetMaxOrd(memory, settings.integer("max_order")));
  check(CVodeSetMaxNumSteps(memory, never));
  double reached = 0;
  check(CVode(memory, 1, p.y, &reached, CV_NORMAL));
}

void by_arkode(Problem& p, const Settings& settings) {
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
  const bool additive = explicit_table != ARKODE_ERK_NONE;
  void* memory = additive
                     ? ARKStepCreate(rate<Part::nonlinear>, rate<Part::linear>, 0, p.y, p.context)
                     : ARKStepCreate(nullptr, rate<Part::whole>, 0, p.y, p.context);
  check(ARKStepSetUserData(memory, &p.wave));
  check(ARKStepSetTableNum(memory, implicit_table, explicit_table));
  check(ARKStepSStolerances(memory, settings.number("tolerance"), settings.number("tolerance")));
  check(ARKStepSetLinearSolver(memory, p.solver, p.matrix));
  check(ARKStepSetJacFn(memory, additive ? jacobian<Part::linear> : jacobian<Part::whole>));
  if (additive) check(ARKStepSetLinear(memory, 0));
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

std::vector<double> solve(const Settings& settings) {
  Problem problem(settings.integer("cells"));
  const std::string& method = settings.text("method");
  (method == "bdf" || method == "adams" ? by_cvode : by_arkode)(problem, settings);
  std::vector<double> u(problem.wave.points);
  for (int j = 0; j < problem.wave.points; ++j) u[j] = NV_Ith_S(problem.y, 2 * j);
  return u;
}

}  // namespace

int main(int argc, char** argv) { return bench::run_peer(argc, argv, solve); }
