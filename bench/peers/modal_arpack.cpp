// problems/elasticity.toml by superposing its lowest modes, with a static correction for the rest.
// ARPACK finds them by shift and invert at 0, so that one Cholesky factor of K serves both.
// Settings: data (the stem of the files), modes, room (Lanczos vectors for each mode), residual
// (ARPACK's tolerance), and those of Cholesky. The result is u.
#include <arpack/arpack.h>

#include "bracket.hpp"
#include "cholesky.hpp"

extern "C" void dstev_(const char* job, const int* n, double* diagonal, double* beside,
                       double* vectors, const int* stride, double* work, int* info, std::size_t);

namespace {

// q at the end, for q'' + ω² q = pulse from rest: Duhamel's integral by the trapezoidal rule, which
// is very accurate for a pulse that all but vanishes at both ends.
double response(double frequency) {
  constexpr int intervals = 400;
  constexpr double h = bench::bracket_end / intervals;
  double sum = 0;
  for (int i = 0; i < intervals; ++i) {
    const double weight = i == 0 ? h / 2 : h;
    sum += weight * bench::bracket_pulse(i * h) * std::sin(frequency * (intervals - i) * h);
  }
  return sum / frequency;
}

// The modes of M^½ K⁻¹ M^½, as combinations of Lanczos vectors. ARPACK's dseupd would multiply them
// out, which takes about as long as finding them, and a superposition does not need that.
struct Modes {
  std::vector<double> lanczos;       // by columns
  std::vector<double> eigenvalues;   // 1/ω², ascending, so the converged ones are the last
  std::vector<double> combinations;  // by columns
};

Modes find_modes(bench::Cholesky& factor, const std::vector<double>& root_mass, int count,
                 const bench::Settings& settings) {
  constexpr int most_restarts = 100;
  const auto n = static_cast<int>(root_mass.size());
  const auto size = static_cast<int>(std::ceil(settings.number("room") * count));
  const double tolerance = settings.number("residual");
  Modes modes{std::vector<double>(root_mass.size() * size), {}, std::vector<double>(size * size)};
  std::vector<double> residual(n), vectors(3 * n), work(size * (size + 8));
  int request = 0, info = 0, places[11] = {};
  int parameters[11] = {1, 0, most_restarts, 1, 0, 0, 1};  // exact shifts, the standard problem
  while (true) {
    dsaupd_c(&request, "I", n, "LA", count, tolerance, residual.data(), size, modes.lanczos.data(),
             n, parameters, places, vectors.data(), work.data(), std::ssize(work), &info);
    if (std::abs(request) != 1) break;
    const double* in = &vectors[places[0] - 1];
    const auto solved = factor.solve([&](std::size_t i) { return root_mass[i] * in[i]; });
    for (int i = 0; i < n; ++i) vectors[places[1] - 1 + i] = root_mass[i] * solved[i];
  }
  if (info != 0) throw std::runtime_error(fmt::format("ARPACK ended with {}", info));

  // The tridiagonal matrix is left as a column beside the diagonal, from row 1, and the diagonal.
  double* tridiagonal = &work[places[4] - 1];
  modes.eigenvalues.assign(tridiagonal + size, tridiagonal + 2 * size);
  std::vector<double> scratch(2 * size);
  dstev_("V", &size, modes.eigenvalues.data(), tridiagonal + 1, modes.combinations.data(), &size,
         scratch.data(), &info, 1);
  if (info != 0) throw std::runtime_error(fmt::format("LAPACK ended with {}", info));
  return modes;
}

std::vector<double> solve(const bench::Settings& settings) {
  const std::string& stem = settings.text("data");
  bench::SymmetricMatrix stiffness(stem + "K"), mass(stem + "M");
  const auto load = bench::read<double>(stem + "load");
  bench::Cholesky factor(1, stiffness, 0, mass, settings);
  std::vector<double> root_mass = mass.values;  // which is lumped
  for (double& value : root_mass) value = std::sqrt(value);
  const int count = settings.integer("modes");
  const Modes modes = find_modes(factor, root_mass, count, settings);

  const std::size_t n = load.size(), size = modes.eigenvalues.size();
  const double last_amplitude = bench::bracket_pulse(bench::bracket_end);
  std::vector<double> scaled_load(n), shares(size), weights(size), u(n);
  for (std::size_t i = 0; i < n; ++i) scaled_load[i] = load[i] / root_mass[i];
  for (std::size_t j = 0; j < size; ++j) {
    for (std::size_t i = 0; i < n; ++i) shares[j] += modes.lanczos[j * n + i] * scaled_load[i];
  }
  // Each mode adds what its response has beyond the static one.
  for (std::size_t mode = size - count; mode < size; ++mode) {
    const double* combination = &modes.combinations[mode * size];
    const double flexibility = modes.eigenvalues[mode];
    double share = 0;
    for (std::size_t j = 0; j < size; ++j) share += combination[j] * shares[j];
    share *= response(1 / std::sqrt(flexibility)) - last_amplitude * flexibility;
    for (std::size_t j = 0; j < size; ++j) weights[j] += share * combination[j];
  }
  for (std::size_t j = 0; j < size; ++j) {
    for (std::size_t i = 0; i < n; ++i) u[i] += weights[j] * modes.lanczos[j * n + i];
  }
  const auto deflection = factor.solve([&](std::size_t i) { return last_amplitude * load[i]; });
  for (std::size_t i = 0; i < n; ++i) u[i] = u[i] / root_mass[i] + deflection[i];
  return u;
}

}  // namespace

int main(int argc, char** argv) { return bench::run_peer(argc, argv, solve); }
