// The semilinear wave by SUNDIALS' implicit methods, with the exact Jacobian and the band solver.
// Settings: cells, and those of sundials.hpp.
#include <sunlinsol/sunlinsol_band.h>
#include <sunmatrix/sunmatrix_band.h>

#include "semilinear_wave.hpp"
#include "sundials.hpp"

namespace {

using bench::Part;
using bench::SemilinearWave;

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

std::vector<double> solve(const bench::Settings& settings) {
  SemilinearWave wave(settings.integer("cells"));
  bench::SundialsProblem p(2 * wave.points);
  for (int j = 0; j < wave.points; ++j) NV_Ith_S(p.y, 2 * j) = wave.initial(j);
  const bool additive = is_additive(settings);
  p.data = &wave;
  p.implicit_rate = additive ? rate<Part::linear> : rate<Part::whole>;
  p.explicit_rate = additive ? rate<Part::nonlinear> : nullptr;
  p.jacobian = additive ? jacobian<Part::linear> : jacobian<Part::whole>;
  p.matrix = SUNBandMatrix(2 * wave.points, 1, 3, p.context);
  p.solver = SUNLinSol_Band(p.y, p.matrix, p.context);
  integrate(p, settings);
  return wave.u_then_v(NV_DATA_S(p.y));
}

}  // namespace

int main(int argc, char** argv) { return bench::run_peer(argc, argv, solve); }
