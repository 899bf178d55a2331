// problems/schrodinger.toml by split-step Fourier methods of order 4. The linear flow has the
// eigenvalues of the second difference, so this solves the same discrete system as hbvm.
// Settings: method, steps. The result is the real parts, then the imaginary ones.
#include <fftw3.h>

#include <cmath>
#include <complex>
#include <numbers>

#include "peer.hpp"
#include "splitting.hpp"

namespace {

using Complex = std::complex<double>;

constexpr double length = 80, end = 10;

// ψ ← exp(iτ|ψ|²) ψ. These Taylor sums are exact to round-off for angles under 0.05.
void kick(Complex* psi, int n, double tau) {
  for (int j = 0; j < n; ++j) {
    const double re = psi[j].real(), im = psi[j].imag();
    const double a = tau * (re * re + im * im), b = a * a;
    const double c = b * (-1. / 2 + b * (1. / 24 + b * (-1. / 720 + b * (1. / 40320))));
    const double s = a * (1 + b * (-1. / 6 + b * (1. / 120 - b * (1. / 5040))));
    psi[j] = {re + (c * re - s * im), im + (c * im + s * re)};
  }
}

// Planned before the clock starts, as with stored wisdom.
struct Transforms {
  explicit Transforms(int size)
      : n(size),
        psi(fftw_alloc_complex(n)),
        modes(fftw_alloc_complex(n)),
        forward(fftw_plan_dft_1d(n, psi, modes, FFTW_FORWARD, FFTW_MEASURE | FFTW_DESTROY_INPUT)),
        back(fftw_plan_dft_1d(n, modes, psi, FFTW_BACKWARD, FFTW_MEASURE | FFTW_DESTROY_INPUT)) {}

  int n;
  fftw_complex *psi, *modes;
  fftw_plan forward, back;
};

std::vector<double> solve(const Transforms& transforms, const bench::Settings& settings) {
  const int n = transforms.n, steps = settings.integer("steps");
  const double dx = length / n, h = end / steps;
  const auto [kicks, flows] = bench::splitting(settings.text("method"));
  auto* psi = reinterpret_cast<Complex*>(transforms.psi);
  auto* modes = reinterpret_cast<Complex*>(transforms.modes);
  std::vector<std::vector<Complex>> phases((flows.size() + 1) / 2);
  for (int j = 0; j < n; ++j) {
    const double x = -length / 2 + j * dx;
    psi[j] = std::polar(1 / std::cosh(x + 5), x);
    const double frequency = 2 * std::pow(std::sin(std::numbers::pi * j / n) / dx, 2);
    for (std::size_t i = 0; i < phases.size(); ++i)
      phases[i].push_back(std::polar(1.0 / n, -flows[i] * h * frequency));
  }
  kick(psi, n, kicks[0] * h);
  for (int step = 0; step < steps; ++step) {
    for (std::size_t i = 0; i < flows.size(); ++i) {
      fftw_execute(transforms.forward);
      const Complex* phase = phases[std::min(i, flows.size() - 1 - i)].data();
      for (int j = 0; j < n; ++j) modes[j] *= phase[j];
      fftw_execute(transforms.back);
      const bool joins_next_step = i + 1 == flows.size() && step + 1 < steps;
      kick(psi, n, kicks[i + 1] * h * (joins_next_step ? 2 : 1));
    }
  }
  std::vector<double> result(2 * n);
  for (int j = 0; j < n; ++j) {
    result[j] = psi[j].real();
    result[n + j] = psi[j].imag();
  }
  return result;
}

}  // namespace

int main(int argc, char** argv) {
  const Transforms transforms(4096);
  return bench::run_peer(
      argc, argv, [&](const bench::Settings& settings) { return solve(transforms, settings); });
}
