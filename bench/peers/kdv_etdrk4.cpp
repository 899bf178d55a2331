// u_t + 6 u u_x + u_xxx = 0 on a periodic grid, by exponential Runge-Kutta methods of order 4.
// Settings: start (a file of u), length, end, method (cox_matthews or krogstad), dealias (0 or 1),
// steps. The result is u.
#include <fftw3.h>

#include <array>
#include <complex>
#include <numbers>

#include "peer.hpp"

namespace {

using Complex = std::complex<double>;

// φ_0(z) = exp(z), and φ_{j+1}(z) = (φ_j(z) - 1/j!) / z.
std::array<Complex, 4> phi(Complex z) {
  if (std::abs(z) >= 1) {
    const Complex zeroth = std::exp(z), first = (zeroth - 1.0) / z, second = (first - 1.0) / z;
    return {zeroth, first, second, (second - 0.5) / z};
  }
  // Near 0 those quotients cancel, so φ_3 comes from its series and the recurrence runs backwards.
  constexpr int last_factor = 20;  // 1/20! is below round-off
  Complex third = 1;
  for (int j = last_factor; j > 3; --j) third = 1.0 + third * z / static_cast<double>(j);
  third /= 6;
  const Complex second = 0.5 + z * third, first = 1.0 + z * second;
  return {1.0 + z * first, first, second, third};
}

// The real and imaginary parts lie apart, so that products of these vectorise with no shuffles.
class Spectrum {
 public:
  explicit Spectrum(int size = 0) : re_(size), im_(size) {}

  Complex operator[](int j) const { return {re_[j], im_[j]}; }
  void set(int j, Complex value) {
    re_[j] = value.real();
    im_[j] = value.imag();
  }

 private:
  std::vector<double> re_, im_;
};

// Planned before the clock starts, as with stored wisdom.
struct Transforms {
  explicit Transforms(int size)
      : n(size),
        u(fftw_alloc_real(n)),
        modes(fftw_alloc_complex(n / 2 + 1)),
        forward(fftw_plan_dft_r2c_1d(n, u, modes, FFTW_MEASURE | FFTW_DESTROY_INPUT)),
        back(fftw_plan_dft_c2r_1d(n, modes, u, FFTW_MEASURE | FFTW_DESTROY_INPUT)) {}

  // Replaces the modes of u by those of n u².
  void square() const {
    fftw_execute(back);
    for (int j = 0; j < n; ++j) u[j] *= u[j];
    fftw_execute(forward);
  }

  int n;
  double* u;
  fftw_complex* modes;
  fftw_plan forward, back;
};

// The tableau for each mode, in terms of z = i h k³. Its entries include the factor that
// turns the modes of n u² into those of -3 (u²)_x.
struct Tableau {
  Tableau(int n, int kept, double length, double h, bool krogstad) {
    for (Spectrum* entry : {&half, &whole, &a21, &a31, &a32, &a41, &a43, &b1, &b23, &b4})
      *entry = Spectrum(n / 2 + 1);
    for (int j = 0; j < kept; ++j) {
      const double k = 2 * std::numbers::pi * j / length;
      const Complex z(0, h * k * k * k), factor(0, -3 * h * k / n);
      const auto p = phi(z), q = phi(z / 2.0);
      const Complex first = q[1] / 2.0;
      half.set(j, q[0]);
      whole.set(j, p[0]);
      a21.set(j, factor * first);
      a31.set(j, factor * (krogstad ? first - q[2] : 0.0));
      a32.set(j, factor * (krogstad ? q[2] : first));
      a41.set(j, factor * (krogstad ? p[1] - 2.0 * p[2] : first * (q[0] - 1.0)));
      a43.set(j, factor * (krogstad ? 2.0 * p[2] : q[1]));
      b1.set(j, factor * (p[1] - 3.0 * p[2] + 4.0 * p[3]));
      b23.set(j, factor * (2.0 * p[2] - 4.0 * p[3]));
      b4.set(j, factor * (4.0 * p[3] - p[2]));
    }
  }

  Spectrum half, whole, a21, a31, a32, a41, a43, b1, b23, b4;
};

std::vector<double> solve(const Transforms& transforms, const std::vector<double>& start,
                          const bench::Settings& settings) {
  const int n = transforms.n, size = n / 2 + 1, steps = settings.integer("steps");
  const std::string& method = settings.text("method");
  if (method != "cox_matthews" && method != "krogstad")
    throw std::invalid_argument("unknown method " + method);
  // Dealiasing drops the top third of the modes. The shortest wave has no slope, so it always goes.
  const int kept = settings.integer("dealias") ? (n + 2) / 3 : (n + 1) / 2;
  const Tableau t(n, kept, settings.number("length"), settings.number("end") / steps,
                  method == "krogstad");

  // Each pass takes the last transform's result, adds it to the sums that need it, and leaves the
  // next stage in its place.
  auto* modes = reinterpret_cast<Complex*>(transforms.modes);
  const auto pass = [&](auto next_stage) {
    transforms.square();
#pragma GCC ivdep
    for (int j = 0; j < size; ++j) {
      const Complex stage = next_stage(j, Complex(modes[j].real(), modes[j].imag()));
      modes[j].real(stage.real());
      modes[j].imag(stage.imag());
    }
  };
  Spectrum v(size), third(size), fourth(size);
  std::ranges::copy(start, transforms.u);
  fftw_execute(transforms.forward);
  for (int j = 0; j < size; ++j) {
    modes[j] *= j < kept ? 1.0 / n : 0.0;
    v.set(j, modes[j]);
  }
  for (int step = 0; step < steps; ++step) {
    pass([&](int j, Complex w) {
      const Complex half = t.half[j] * v[j], whole = t.whole[j] * v[j];
      third.set(j, half + t.a31[j] * w);
      fourth.set(j, whole + t.a41[j] * w);
      v.set(j, whole + t.b1[j] * w);
      return half + t.a21[j] * w;
    });
    pass([&](int j, Complex w) {
      v.set(j, v[j] + t.b23[j] * w);
      return third[j] + t.a32[j] * w;
    });
    pass([&](int j, Complex w) {
      v.set(j, v[j] + t.b23[j] * w);
      return fourth[j] + t.a43[j] * w;
    });
    pass([&](int j, Complex w) {
      v.set(j, v[j] + t.b4[j] * w);
      return v[j];
    });
  }
  fftw_execute(transforms.back);
  return {transforms.u, transforms.u + n};
}

}  // namespace

int main(int argc, char** argv) {
  const auto start = bench::read<double>(bench::Settings(argc, argv).text("start"));
  const Transforms transforms(static_cast<int>(start.size()));
  return bench::run_peer(argc, argv, [&](const bench::Settings& settings) {
    return solve(transforms, start, settings);
  });
}
