// M u'' + (a M + b K) u' + K u = load · amplitude(t) from rest, by Newmark's average acceleration
// with one CHOLMOD factor. Settings: data (the stem of the files), h, a, b, those of Cholesky, and
// amplitudes: a file of the values at the start and after each step to be taken. The result is u,
// then the seconds of the steps alone.
#include "cholesky.hpp"

namespace {

// With S = κK + μM, a step is S (u₊ − u) = load + load₊ + (4/h) M v − 2 K u. Writing K as
// (S − μM)/κ leaves one solve and one product with M, and none with K.
std::vector<double> solve(const bench::Settings& settings) {
  const std::string& stem = settings.text("data");
  bench::SymmetricMatrix stiffness(stem + "K"), mass(stem + "M");
  const auto load = bench::read<double>(stem + "load");
  const auto amplitudes = bench::read<double>(settings.text("amplitudes"));
  const double h = settings.number("h");
  const double kappa = 1 + 2 * settings.number("b") / h;
  const double mu = 4 / (h * h) + 2 * settings.number("a") / h;
  bench::Cholesky factor(kappa, stiffness, mu, mass, settings);
  std::vector<double> u(load.size()), v(load.size()), carried(load.size());

  const auto start = std::chrono::steady_clock::now();
  for (std::size_t step = 1; step < amplitudes.size(); ++step) {
    const double both = amplitudes[step - 1] + amplitudes[step];
    const auto solved =
        factor.solve([&](std::size_t i) { return both * load[i] + mass.row_times(i, carried); });
    for (std::size_t i = 0; i < u.size(); ++i) {
      const double change = solved[i] - 2 / kappa * u[i];
      u[i] += change;
      v[i] = 2 / h * change - v[i];
      carried[i] = 4 / h * v[i] + 2 * mu / kappa * u[i];
    }
  }
  u.push_back(std::chrono::duration<double>(std::chrono::steady_clock::now() - start).count());
  return u;
}

}  // namespace

int main(int argc, char** argv) { return bench::run_peer(argc, argv, solve); }
