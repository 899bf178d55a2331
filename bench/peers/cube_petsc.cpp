// problems/semilinear_wave_3d.toml by PETSc's TS, on one rank, with the exact Jacobian.
// Settings: cells, method (irk or alpha2), steps, options (PETSc's own), and for irk stages and
// scale, by which v is divided to balance the first-order form.
// Each run is a process of its own, whose end frees PETSc's objects outside the timing.
#include <cmath>
#include <numbers>

#include "petsc_peer.hpp"

namespace {

using bench::check;

// u_tt = −K u − u³ at the inner points.
struct Cube {
  explicit Cube(int cells)
      : side(cells - 1), points(side * side * side), coupling(cells * cells / 4.0) {}

  double initial(int i) const {
    double product = 1;
    for (const int j : {i % side, i / side % side, i / side / side})
      product *= std::sin(std::numbers::pi * (j + 1) / (side + 1));
    return 2 * product * product * product;
  }

  // Calls visit(i, neighbours) for each point. A wall is −1.
  template <class Visit>
  void for_each_point(const Visit& visit) const {
    const int plane = side * side;
    for (int x = 0, i = 0; x < side; ++x) {
      for (int y = 0; y < side; ++y) {
        for (int z = 0; z < side; ++z, ++i) {
          const int near[] = {x > 0 ? i - plane : -1,       y > 0 ? i - side : -1,
                              z > 0 ? i - 1 : -1,           z + 1 < side ? i + 1 : -1,
                              y + 1 < side ? i + side : -1, x + 1 < side ? i + plane : -1};
          visit(i, near);
        }
      }
    }
  }

  template <int Stride>
  double acceleration(const double* u, int i, const int* near) const {
    const double own = u[Stride * i];
    double sum = -6 * own;
    for (int n = 0; n < 6; ++n) sum += near[n] < 0 ? 0 : u[Stride * near[n]];
    return coupling * sum - own * own * own;
  }

  // One row of factor · ∂acceleration/∂u + shift · I.
  template <int Stride>
  void set_row(Mat matrix, const double* u, int i, const int* near, double factor,
               double shift) const {
    const PetscInt row = Stride * i + Stride - 1;
    PetscInt columns[7] = {Stride * i};
    double values[7] = {shift - factor * (6 * coupling + 3 * u[Stride * i] * u[Stride * i])};
    for (int n = 0; n < 6; ++n) {
      columns[n + 1] = Stride * near[n];
      values[n + 1] = factor * coupling;
    }
    check(MatSetValues(matrix, 1, &row, 7, columns, values, INSERT_VALUES));
  }

  int side, points;
  double coupling, scale = 1;
};

PetscErrorCode assemble(Mat matrix) {
  check(MatAssemblyBegin(matrix, MAT_FINAL_ASSEMBLY));
  return MatAssemblyEnd(matrix, MAT_FINAL_ASSEMBLY);
}

// The unknowns are u₀, v₀/scale, u₁, …
PetscErrorCode rate(TS, PetscReal, Vec state, Vec result, void* data) {
  const auto& cube = *static_cast<const Cube*>(data);
  const double* y = nullptr;
  double* f = nullptr;
  check(VecGetArrayRead(state, &y));
  check(VecGetArrayWrite(result, &f));
  cube.for_each_point([&, inverse = 1 / cube.scale](int i, const int* near) {
    f[2 * i] = cube.scale * y[2 * i + 1];
    f[2 * i + 1] = inverse * cube.acceleration<2>(y, i, near);
  });
  check(VecRestoreArrayRead(state, &y));
  return VecRestoreArrayWrite(result, &f);
}

PetscErrorCode rate_jacobian(TS, PetscReal, Vec state, Mat matrix, Mat, void* data) {
  const auto& cube = *static_cast<const Cube*>(data);
  const double* y = nullptr;
  check(VecGetArrayRead(state, &y));
  cube.for_each_point([&](int i, const int* near) {
    check(MatSetValue(matrix, 2 * i, 2 * i, 0, INSERT_VALUES));
    check(MatSetValue(matrix, 2 * i, 2 * i + 1, cube.scale, INSERT_VALUES));
    check(MatSetValue(matrix, 2 * i + 1, 2 * i + 1, 0, INSERT_VALUES));
    cube.set_row<2>(matrix, y, i, near, 1 / cube.scale, 0);
  });
  check(VecRestoreArrayRead(state, &y));
  return assemble(matrix);
}

PetscErrorCode residual(TS, PetscReal, Vec position, Vec, Vec acceleration, Vec result,
                        void* data) {
  const auto& cube = *static_cast<const Cube*>(data);
  const double *u = nullptr, *a = nullptr;
  double* f = nullptr;
  check(VecGetArrayRead(position, &u));
  check(VecGetArrayRead(acceleration, &a));
  check(VecGetArrayWrite(result, &f));
  cube.for_each_point(
      [&](int i, const int* near) { f[i] = a[i] - cube.acceleration<1>(u, i, near); });
  check(VecRestoreArrayRead(position, &u));
  check(VecRestoreArrayRead(acceleration, &a));
  return VecRestoreArrayWrite(result, &f);
}

PetscErrorCode residual_jacobian(TS, PetscReal, Vec position, Vec, Vec, PetscReal, PetscReal shift,
                                 Mat matrix, Mat, void* data) {
  const auto& cube = *static_cast<const Cube*>(data);
  const double* u = nullptr;
  check(VecGetArrayRead(position, &u));
  cube.for_each_point(
      [&](int i, const int* near) { cube.set_row<1>(matrix, u, i, near, -1, shift); });
  check(VecRestoreArrayRead(position, &u));
  return assemble(matrix);
}

Vec vector_on(double* values, int size) {
  Vec vector = nullptr;
  check(VecCreateSeqWithArray(PETSC_COMM_SELF, 1, size, values, &vector));
  return vector;
}

void by_irk(TS ts, Cube& cube, const bench::Settings& settings, std::vector<double>& u_then_v) {
  cube.scale = settings.number("scale");
  std::vector<double> y(u_then_v.size());
  for (int i = 0; i < cube.points; ++i) y[2 * i] = u_then_v[i];
  Vec state = vector_on(y.data(), 2 * cube.points);
  Mat matrix = nullptr;
  check(MatCreateSeqAIJ(PETSC_COMM_SELF, 2 * cube.points, 2 * cube.points, 8, nullptr, &matrix));
  check(rate_jacobian(nullptr, 0, state, matrix, matrix, &cube));
  check(TSSetType(ts, TSIRK));
  check(TSIRKSetNumStages(ts, settings.integer("stages")));
  check(TSIRKSetType(ts, TSIRKGAUSS));
  check(TSSetRHSFunction(ts, nullptr, rate, &cube));
  check(TSSetRHSJacobian(ts, matrix, matrix, rate_jacobian, &cube));
  check(TSSetFromOptions(ts));
  check(TSSolve(ts, state));
  for (int i = 0; i < cube.points; ++i) {
    u_then_v[i] = y[2 * i];
    u_then_v[cube.points + i] = cube.scale * y[2 * i + 1];
  }
}

void by_alpha2(TS ts, Cube& cube, std::vector<double>& u_then_v) {
  Vec u = vector_on(u_then_v.data(), cube.points);
  Mat matrix = nullptr;
  check(MatCreateSeqAIJ(PETSC_COMM_SELF, cube.points, cube.points, 7, nullptr, &matrix));
  check(TSSetType(ts, TSALPHA2));
  check(TSSetI2Function(ts, nullptr, residual, &cube));
  check(TSSetI2Jacobian(ts, matrix, matrix, residual_jacobian, &cube));
  check(TS2SetSolution(ts, u, vector_on(u_then_v.data() + cube.points, cube.points)));
  check(TSSetFromOptions(ts));
  check(TSSolve(ts, u));
}

std::vector<double> solve(const bench::Settings& settings) {
  Cube cube(settings.integer("cells"));
  std::vector<double> u_then_v(2 * cube.points);
  for (int i = 0; i < cube.points; ++i) u_then_v[i] = cube.initial(i);
  check(PetscOptionsInsertString(
      nullptr,
      "-snes_linesearch_type basic -snes_stol 0 -ksp_rtol 1e-2 -pc_type none "
      "-snes_lag_jacobian -2 -snes_lag_jacobian_persists true"));
  check(PetscOptionsInsertString(nullptr, settings.text("options").c_str()));
  TS ts = bench::fixed_steps_to_one(settings.integer("steps"));
  settings.text("method") == "irk" ? by_irk(ts, cube, settings, u_then_v)
                                   : by_alpha2(ts, cube, u_then_v);
  return u_then_v;
}

}  // namespace

int main(int argc, char** argv) { return bench::run_petsc_peer(argc, argv, solve); }
