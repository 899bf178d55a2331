#pragma once

#include <cmath>
#include <numbers>
#include <string>
#include <vector>

#include "formula/parser.hpp"
#include "hbvm/systems.hpp"
#include "models/wave/wave.hpp"
#include "run/memory_store.hpp"
#include "support/differences.hpp"

namespace hbvm {

constexpr double two_pi = 2 * std::numbers::pi;

inline double energy_error(const Result& result) {
  return result.summary.energy.value_or(Summary::Energy{}).max_rel_error.value_or(NAN);
}

inline WaveInput line_wave(Index cells, const char* potential = "10/3 * u^3",
                           const char* u = "exp(-100 * x^2)",
                           Boundary boundary = Boundary::dirichlet) {
  return {.grid = {{{-1, 1, cells, boundary}}},
          .potential = parse_formula(potential, {"u", "u_x"}),
          .u = parse_formula(u, {"x"})};
}

inline Result run_setup(Setup setup, const Options& options, const Output& output) {
  return run_in_memory(make_job(std::move(setup), options, output));
}

inline Result run_wave(const WaveInput& wave, const Options& options, const Output& output = {}) {
  return run_setup(build_wave(wave), options, output);
}

inline FirstOrderSystem kepler() {
  return {.rhs =
              [](double, In y, Out f) {
                const double r2 = y[0] * y[0] + y[1] * y[1], pull = -1 / (r2 * std::sqrt(r2));
                f[0] = y[2];
                f[1] = y[3];
                f[2] = pull * y[0];
                f[3] = pull * y[1];
              },
          .energy =
              [](In y) {
                return (y[2] * y[2] + y[3] * y[3]) / 2 - 1 / std::sqrt(y[0] * y[0] + y[1] * y[1]);
              }};
}

// The orbit of period 2π that starts at its nearest point, from Kepler's equation.
inline std::vector<double> kepler_state(double eccentricity, double t) {
  t = std::remainder(t, two_pi);
  double anomaly = t == 0 ? 0 : std::copysign(std::numbers::pi, t);
  for (int i = 0; i < 60; ++i)
    anomaly -=
        (anomaly - eccentricity * std::sin(anomaly) - t) / (1 - eccentricity * std::cos(anomaly));
  const double minor = std::sqrt(1 - eccentricity * eccentricity),
               rate = 1 / (1 - eccentricity * std::cos(anomaly));
  return {std::cos(anomaly) - eccentricity, minor * std::sin(anomaly), -std::sin(anomaly) * rate,
          minor * std::cos(anomaly) * rate};
}

}  // namespace hbvm
