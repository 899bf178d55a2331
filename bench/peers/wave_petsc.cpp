// The semilinear wave by PETSc's Gauss methods (TS irk), with the exact Jacobian.
// Settings: cells, stages, steps, tolerance (Newton's, relative), lag (SNESSetLagJacobian).
// Each run is a process of its own, whose end frees PETSc's objects outside the timing.
#include "petsc_peer.hpp"
#include "semilinear_wave.hpp"

namespace {

using bench::check;
using bench::SemilinearWave;

// The unknowns are u₀, v₀, u₁, v₁, …
PetscErrorCode rate(TS, PetscReal, Vec state, Vec result, void* data) {
  const auto& wave = *static_cast<const SemilinearWave*>(data);
  const double* y = nullptr;
  double* f = nullptr;
  check(VecGetArrayRead(state, &y));
  check(VecGetArrayWrite(result, &f));
  for (int j = 0; j < wave.points; ++j) f[2 * j] = y[2 * j + 1];
  wave.acceleration<2>(y, f + 1);
  check(VecRestoreArrayRead(state, &y));
  return VecRestoreArrayWrite(result, &f);
}

PetscErrorCode jacobian(TS, PetscReal, Vec state, Mat matrix, Mat, void* data) {
  const auto& wave = *static_cast<const SemilinearWave*>(data);
  const double* y = nullptr;
  check(VecGetArrayRead(state, &y));
  for (int j = 0; j < wave.points; ++j) {
    const PetscInt u = 2 * j, v = u + 1;
    const PetscInt own[] = {u, v}, columns[] = {u - 2, u, v, j + 1 < wave.points ? u + 2 : -1};
    const double velocity[] = {0, 1};
    const double force[] = {wave.coupling, -2 * wave.coupling - 20 * y[u], 0, wave.coupling};
    check(MatSetValues(matrix, 1, &u, 2, own, velocity, INSERT_VALUES));
    check(MatSetValues(matrix, 1, &v, 4, columns, force, INSERT_VALUES));
  }
  check(VecRestoreArrayRead(state, &y));
  check(MatAssemblyBegin(matrix, MAT_FINAL_ASSEMBLY));
  return MatAssemblyEnd(matrix, MAT_FINAL_ASSEMBLY);
}

// PETSc cannot factorize the Kronecker matrix of the stages, and its Krylov solvers are slow at
// such long steps. So this preconditioner assembles it, and takes its LU within the band.
PetscErrorCode factorize(PC shell) {
  PC lu = nullptr;
  Mat kronecker = nullptr, assembled = nullptr;
  check(PCShellGetContext(shell, static_cast<void*>(&lu)));
  check(PCGetOperators(shell, &kronecker, nullptr));
  check(MatConvert(kronecker, MATAIJ, MAT_INITIAL_MATRIX, &assembled));
  check(PCReset(lu));
  check(PCSetOperators(lu, assembled, assembled));
  check(MatDestroy(&assembled));
  return PCSetUp(lu);
}

PetscErrorCode apply(PC shell, Vec right, Vec result) {
  PC lu = nullptr;
  check(PCShellGetContext(shell, static_cast<void*>(&lu)));
  return PCApply(lu, right, result);
}

void choose_solver(TS ts, const bench::Settings& settings) {
  SNES newton = nullptr;
  SNESLineSearch search = nullptr;
  KSP krylov = nullptr;
  PC shell = nullptr, lu = nullptr;
  check(TSGetSNES(ts, &newton));
  check(SNESSetTolerances(newton, 0, settings.number("tolerance"), 0, 50, -1));
  check(SNESSetLagJacobian(newton, settings.integer("lag")));
  check(SNESSetLagJacobianPersists(newton, PETSC_TRUE));
  check(SNESGetLineSearch(newton, &search));
  check(SNESLineSearchSetType(search, SNESLINESEARCHBASIC));
  check(SNESGetKSP(newton, &krylov));
  check(KSPSetType(krylov, KSPPREONLY));
  check(PCCreate(PETSC_COMM_SELF, &lu));
  check(PCSetType(lu, PCLU));
  check(PCFactorSetMatOrderingType(lu, MATORDERINGNATURAL));
  check(KSPGetPC(krylov, &shell));
  check(PCSetType(shell, PCSHELL));
  check(PCShellSetContext(shell, lu));
  check(PCShellSetSetUp(shell, factorize));
  check(PCShellSetApply(shell, apply));
}

std::vector<double> solve(const bench::Settings& settings) {
  SemilinearWave wave(settings.integer("cells"));
  std::vector<double> y(2 * wave.points);
  for (int j = 0; j < wave.points; ++j) y[2 * j] = wave.initial(j);
  const auto n = static_cast<PetscInt>(y.size());
  Vec state = nullptr;
  Mat matrix = nullptr;
  TS ts = bench::fixed_steps_to_one(settings.integer("steps"));
  check(VecCreateSeqWithArray(PETSC_COMM_SELF, 1, n, y.data(), &state));
  check(MatCreateSeqAIJ(PETSC_COMM_SELF, n, n, 4, nullptr, &matrix));
  check(jacobian(nullptr, 0, state, matrix, matrix, &wave));
  check(TSSetType(ts, TSIRK));
  check(TSIRKSetNumStages(ts, settings.integer("stages")));
  check(TSIRKSetType(ts, TSIRKGAUSS));
  check(TSSetRHSFunction(ts, nullptr, rate, &wave));
  check(TSSetRHSJacobian(ts, matrix, matrix, jacobian, &wave));
  choose_solver(ts, settings);
  check(TSSolve(ts, state));
  return wave.u_then_v(y.data());
}

}  // namespace

int main(int argc, char** argv) { return bench::run_petsc_peer(argc, argv, solve); }
