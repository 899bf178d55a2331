/* An ordinary PETSc program for a stiff string, u_tt = u_xx - u^3, plus one call: TSRegisterHBVM().
 *
 *   mpirun -n 2 ./string -ts_type hbvm -ts_view
 */
#include <hbvm/petsc_ts.h>
#include <petscdmda.h>

typedef struct {
  PetscScalar u, v;
} Point;

enum { POINTS = 1000 };
static const PetscReal coupling = POINTS * POINTS; /* 1/dx^2, on a ring of length 1 */

static PetscErrorCode rhs(TS ts, PetscReal t, Vec state, Vec rate, void* context) {
  DM grid;
  Vec ghosted;
  PetscInt first, count;
  Point *y, *f;

  PetscFunctionBeginUser;
  PetscCall(TSGetDM(ts, &grid));
  PetscCall(DMDAGetCorners(grid, &first, NULL, NULL, &count, NULL, NULL));
  PetscCall(DMGetLocalVector(grid, &ghosted));
  PetscCall(DMGlobalToLocal(grid, state, INSERT_VALUES, ghosted));
  PetscCall(DMDAVecGetArrayRead(grid, ghosted, &y));
  PetscCall(DMDAVecGetArray(grid, rate, &f));
  for (PetscInt i = first; i < first + count; ++i) {
    f[i].u = y[i].v;
    f[i].v = coupling * ((y[i + 1].u - y[i].u) - (y[i].u - y[i - 1].u)) - y[i].u * y[i].u * y[i].u;
  }
  PetscCall(DMDAVecRestoreArray(grid, rate, &f));
  PetscCall(DMDAVecRestoreArrayRead(grid, ghosted, &y));
  PetscCall(DMRestoreLocalVector(grid, &ghosted));
  PetscFunctionReturn(0);
}

static PetscErrorCode jacobian(TS ts, PetscReal t, Vec state, Mat g, Mat same, void* context) {
  DM grid;
  PetscInt first, count;
  Point* y;

  PetscFunctionBeginUser;
  PetscCall(TSGetDM(ts, &grid));
  PetscCall(DMDAGetCorners(grid, &first, NULL, NULL, &count, NULL, NULL));
  PetscCall(DMDAVecGetArrayRead(grid, state, &y));
  for (PetscInt i = first; i < first + count; ++i) {
    const MatStencil u[] = {{.i = i - 1}, {.i = i}, {.i = i + 1}}, v = {.i = i, .c = 1};
    const PetscScalar one = 1, force[] = {coupling, -2 * coupling - 3 * y[i].u * y[i].u, coupling};
    PetscCall(MatSetValuesStencil(g, 1, &u[1], 1, &v, &one, INSERT_VALUES));
    PetscCall(MatSetValuesStencil(g, 1, &v, 3, u, force, INSERT_VALUES));
  }
  PetscCall(DMDAVecRestoreArrayRead(grid, state, &y));
  PetscCall(MatAssemblyBegin(g, MAT_FINAL_ASSEMBLY));
  PetscCall(MatAssemblyEnd(g, MAT_FINAL_ASSEMBLY));
  PetscFunctionReturn(0);
}

int main(int argc, char** argv) {
  DM grid;
  Vec state;
  TS ts;
  PetscInt first, count;
  Point* y;
  PetscReal largest;

  PetscCall(PetscInitialize(&argc, &argv, NULL, NULL));
  PetscCall(TSRegisterHBVM());

  PetscCall(DMDACreate1d(PETSC_COMM_WORLD, DM_BOUNDARY_PERIODIC, POINTS, 2, 1, NULL, &grid));
  PetscCall(DMSetUp(grid));
  PetscCall(DMCreateGlobalVector(grid, &state));
  PetscCall(DMDAGetCorners(grid, &first, NULL, NULL, &count, NULL, NULL));
  PetscCall(DMDAVecGetArray(grid, state, &y));
  for (PetscInt i = first; i < first + count; ++i) y[i].u = PetscSinReal(2 * PETSC_PI * i / POINTS);
  PetscCall(DMDAVecRestoreArray(grid, state, &y));

  PetscCall(TSCreate(PETSC_COMM_WORLD, &ts));
  PetscCall(TSSetDM(ts, grid));
  PetscCall(TSSetRHSFunction(ts, NULL, rhs, NULL));
  PetscCall(TSSetRHSJacobian(ts, NULL, NULL, jacobian, NULL));
  PetscCall(TSSetTimeStep(ts, 0.1));
  PetscCall(TSSetMaxTime(ts, 1));
  PetscCall(TSSetExactFinalTime(ts, TS_EXACTFINALTIME_MATCHSTEP));
  PetscCall(TSSetFromOptions(ts));
  PetscCall(TSSolve(ts, state));

  PetscCall(VecStrideMax(state, 0, NULL, &largest));
  PetscCall(PetscPrintf(PETSC_COMM_WORLD, "the largest u at the end is %.8f\n", (double)largest));
  PetscCall(TSDestroy(&ts));
  PetscCall(VecDestroy(&state));
  PetscCall(DMDestroy(&grid));
  return PetscFinalize();
}
