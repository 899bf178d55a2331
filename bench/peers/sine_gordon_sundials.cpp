// 2D sine-Gordon by SUNDIALS' implicit methods, with the exact Jacobian. The state is u, then v.
// Settings: cells, scale, solver (klu, gmres or bicgstab), and those of sundials.hpp.
#include <sunlinsol/sunlinsol_klu.h>
#include <sunlinsol/sunlinsol_spbcgs.h>
#include <sunlinsol/sunlinsol_spgmr.h>

#include <numbers>

#include "sine_gordon.hpp"
#include "sundials.hpp"

namespace {

using bench::Part;

// v is carried as v / scale. That makes the Jacobian nearly normal on the stiff modes, which the
// Krylov solvers need, and weighs u and v alike in the stopping tests.
struct Model {
  bench::SineGordon wave;
  double scale;
  std::vector<double> cosine;  // of u; it stays zero for an additive method
};

void scale_rates(const Model& model, const double* v, double* rates) {
  const int n = model.wave.points;
  const double scale = model.scale, inverse = 1 / scale;
  for (int j = 0; j < n; ++j) {
    rates[j] = v ? scale * v[j] : 0;
    rates[n + j] *= inverse;
  }
}

template <Part part>
int rate(double, N_Vector state, N_Vector result, void* data) {
  const auto& model = *static_cast<const Model*>(data);
  const int n = model.wave.points;
  const double* u = NV_DATA_S(state);
  double* f = NV_DATA_S(result);
  if constexpr (part == Part::whole) {
    model.wave.acceleration(u, f + n);
  } else if constexpr (part == Part::linear) {
    model.wave.laplacian_less(u, f + n, [](int) { return 0.0; });
  } else {
    for (int j = 0; j < n; ++j) f[n + j] = -sin(u[j]);
  }
  scale_rates(model, part == Part::nonlinear ? nullptr : u + n, f);
  return 0;
}

int linearise(double, N_Vector state, N_Vector, void* data) {
  auto& model = *static_cast<Model*>(data);
  const double* u = NV_DATA_S(state);
  double* cosine = model.cosine.data();
  for (int j = 0, n = model.wave.points; j < n; ++j) cosine[j] = sin(u[j] + std::numbers::pi / 2);
  return 0;
}

int product(N_Vector direction, N_Vector result, double, N_Vector, N_Vector, void* data, N_Vector) {
  const auto& model = *static_cast<const Model*>(data);
  const double *u = NV_DATA_S(direction), *cosine = model.cosine.data();
  double* f = NV_DATA_S(result);
  model.wave.laplacian_less(u, f + model.wave.points, [=](int j) { return cosine[j] * u[j]; });
  scale_rates(model, u + model.wave.points, f);
  return 0;
}

// By rows, with room on the diagonal for I − γJ.
template <Part part>
int jacobian(double t, N_Vector state, N_Vector, SUNMatrix matrix, void* data, N_Vector, N_Vector,
             N_Vector) {
  if (part == Part::whole) linearise(t, state, nullptr, data);
  const auto& [wave, scale, cosine] = *static_cast<const Model*>(data);
  const int n = wave.points;
  const double coupling = wave.coupling / scale;
  sunindextype count = 0;
  const auto put = [&](int column, double value) {
    SM_INDEXVALS_S(matrix)[count] = column;
    SM_DATA_S(matrix)[count++] = value;
  };
  for (int row = 0; row < 2 * n; ++row) {
    SM_INDEXPTRS_S(matrix)[row] = count;
    const int j = row - n;
    if (j >= wave.side) put(j - wave.side, coupling);
    if (j >= 0 && j % wave.side > 0) put(j - 1, coupling);
    if (j >= 0) put(j, -4 * coupling - cosine[j] / scale);
    if (j >= 0 && (j + 1) % wave.side > 0) put(j + 1, coupling);
    if (j >= 0 && j + wave.side < n) put(j + wave.side, coupling);
    put(row, 0);
    if (j < 0) put(row + n, scale);
  }
  SM_INDEXPTRS_S(matrix)[2 * n] = count;
  return 0;
}

std::vector<double> solve(const bench::Settings& settings) {
  const bench::SineGordon wave(settings.integer("cells"));
  const int n = wave.points;
  Model model{wave, settings.number("scale"), std::vector<double>(n)};
  bench::SundialsProblem p(2 * n);
  for (int j = 0; j < n; ++j) NV_Ith_S(p.y, j) = wave.initial(j);
  const bool additive = is_additive(settings);
  p.data = &model;
  p.implicit_rate = additive ? rate<Part::linear> : rate<Part::whole>;
  p.explicit_rate = additive ? rate<Part::nonlinear> : nullptr;
  if (settings.text("solver") == "klu") {
    p.jacobian = additive ? jacobian<Part::linear> : jacobian<Part::whole>;
    p.matrix = SUNSparseMatrix(2 * n, 2 * n, 8 * n, CSR_MAT, p.context);
    p.solver = SUNLinSol_KLU(p.y, p.matrix, p.context);
    bench::check(SUNLinSol_KLUSetOrdering(p.solver, 0));  // AMD
  } else {
    p.prepare_product = additive ? nullptr : linearise;
    p.product = product;
    const auto make = settings.text("solver") == "gmres" ? SUNLinSol_SPGMR : SUNLinSol_SPBCGS;
    p.solver = make(p.y, SUN_PREC_NONE, 30, p.context);
  }
  integrate(p, settings);
  std::vector<double> result(NV_DATA_S(p.y), NV_DATA_S(p.y) + 2 * n);
  for (int j = n; j < 2 * n; ++j) result[j] *= model.scale;
  return result;
}

}  // namespace

int main(int argc, char** argv) { return bench::run_peer(argc, argv, solve); }
