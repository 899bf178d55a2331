#include <gtest/gtest.h>

#include "hbvm/error.hpp"
#include "integrate/step_integrator.hpp"
#include "support/ranges.hpp"
#include "support/systems.hpp"

namespace hbvm {
namespace {

Options to_tolerance(double end, double tolerance) {
  return {.time = {.end = end, .tolerance = tolerance}};
}

TEST(Tolerance, BoundsTheErrorAndNeverTheEnergy) {
  const std::vector<double> exact =
      run_wave(line_wave(256), {.time = {.end = 1, .step = 0.02}, .method = {.s = 10}}).final;
  for (int digits = 4; digits <= 12; digits += 2) {
    const double tolerance = std::pow(10, -digits);
    const Result orbit = integrate(kepler(), kepler_state(0.6, 0), to_tolerance(20, tolerance));
    EXPECT_LE(relative_difference(orbit.final, kepler_state(0.6, 20)), 100 * tolerance);
    EXPECT_LE(energy_error(orbit), 1e-13);
    const Result wave = run_wave(line_wave(256), to_tolerance(1, tolerance));
    EXPECT_LE(relative_difference(wave.final, exact), 20 * tolerance);
    EXPECT_LE(energy_error(wave), 1e-13);
  }
}

TEST(Tolerance, BoundsTheErrorWhereverAnOrbitEnds) {
  for (int digits = 4; digits <= 13; ++digits) {
    const double tolerance = std::pow(10, -digits);
    for (const double end : spaced(0.1, 7, 0.23)) {
      const Result orbit = integrate(kepler(), kepler_state(0.6, 0), to_tolerance(end, tolerance));
      ASSERT_LE(relative_difference(orbit.final, kepler_state(0.6, end)), 100 * tolerance)
          << "tolerance " << tolerance << ", end " << end << ": " << orbit.summary.message;
    }
  }
}

TEST(Tolerance, CostsStepsAtTheMethodsRealOrder) {
  const auto steps = [](double tolerance) {
    Options options = to_tolerance(20, tolerance);
    options.method.s = 3;
    return static_cast<double>(
        integrate(kepler(), kepler_state(0.6, 0), options).summary.time.steps);
  };
  EXPECT_NEAR(steps(1e-13) / steps(1e-6), 10, 2);
}

TEST(Tolerance, CanBeAbsoluteForEachUnknown) {
  const FirstOrderSystem decay{.rhs = [](double, In y, Out f) {
    for (size_t i = 0; i < y.size(); ++i) f[i] = -y[i];
  }};
  for (const size_t size : {1, 100}) {
    Options options = to_tolerance(60, 1e-8);
    options.time.absolute_tolerance.assign(size, 1e-40);
    EXPECT_NEAR(integrate(decay, std::vector(size, 1.0), options).final[0] / std::exp(-60), 1, 1e-6)
        << size;
  }
}

TEST(Tolerance, IgnoresStiffModesThatHoldNoEnergy) {
  const Summary smooth = run_wave(line_wave(16384), to_tolerance(1, 1e-8)).summary;
  const Summary stiff =
      run_wave(line_wave(16384, "10/3 * u^3", "exp(-100 * x^2) + 1e-10 * sin(4096 * pi * x)"),
               to_tolerance(1, 1e-8))
          .summary;
  EXPECT_LE(smooth.time.steps, 14);
  EXPECT_LE(stiff.time.steps, smooth.time.steps + 2);
  EXPECT_LE(smooth.factorizations, 3 * ((smooth.method.s + 1) / 2));
}

// The pencil knows nothing of this spring, and the second system's Jacobian is soon out of date.
TEST(Tolerance, HoldsWithoutAGoodJacobian) {
  const SecondOrderSystem spring{.force = [](double, In u, Out g) { g[0] = -4 * u[0]; }};
  const FirstOrderSystem growth{.rhs = [](double t, In y, Out f) {
    for (size_t i = 0; i < y.size(); ++i) f[i] = std::cos(t) * y[i];
  }};
  for (const double end : spaced(20, 1, -1.7)) {
    EXPECT_NEAR(integrate(spring, {1}, {0}, to_tolerance(end, 1e-12)).final[0], std::cos(2 * end),
                2e-11)
        << end;
    EXPECT_NEAR(integrate(growth, std::vector(100, 1.0), to_tolerance(end, 1e-12)).final[0],
                std::exp(std::sin(end)), 2e-11)
        << end;
  }
}

// u'' + u = 1 from some time on, in both forms, with the program's own k and with a large one.
TEST(Tolerance, HoldsWhereverAJumpInTheForceFalls) {
  double at = 0;
  const SecondOrderSystem second{.stiffness = {1, 1, {{0, 0, 1}}},
                                 .force = [&](double t, In, Out g) { g[0] = t > at ? 1 : 0; }};
  const FirstOrderSystem first{.rhs = [&](double t, In y, Out f) {
    f[0] = y[1];
    f[1] = (t > at ? 1 : 0) - y[0];
  }};
  for (const std::optional<int> k : {std::optional<int>(), std::optional(16)}) {
    Options options = to_tolerance(5, 1e-8);
    options.method.k = k;
    double worst_first = 0, worst_second = 0;
    for (int position = 1; position <= 100; ++position) {
      at = 0.037 * position;
      const std::vector exact{std::cos(5) + 1 - std::cos(5 - at), std::sin(5 - at) - std::sin(5)};
      worst_first = larger(worst_first, distance(integrate(first, {1, 0}, options).final, exact));
      worst_second =
          larger(worst_second, distance(integrate(second, {1}, {0}, options).final, exact));
    }
    EXPECT_LE(worst_first, 1e-6) << "k = " << k.value_or(0);
    EXPECT_LE(worst_second, 1e-6) << "k = " << k.value_or(0);
  }
}

// A stiff wave as a plain product, whose cancellation is millions of round-offs.
TEST(AutomaticK, IsNotRaisedByTheRoundingOfF) {
  for (const int n : {15, 500}) {
    const double c = (n + 1.0) * (n + 1.0);
    const FirstOrderSystem wave{.rhs =
                                    [&](double, In y, Out f) {
                                      for (int i = 0; i < n; ++i) {
                                        f[i] = y[n + i];
                                        f[n + i] = (i > 0 ? c * y[i - 1] : 0) - 2 * c * y[i] +
                                                   (i + 1 < n ? c * y[i + 1] : 0);
                                      }
                                    },
                                .energy = [](In) { return 1.0; }};
    std::vector<double> start(2 * n);
    for (int i = 0; i < n; ++i) start[i] = std::sin(two_pi * (i + 1) / (n + 1));
    EXPECT_EQ(integrate(wave, start, {.time = {.end = 8, .step = 0.1}, .method = {.s = 4}})
                  .summary.method.k,
              8);
  }
}

// u'' + u = t^5 from rest: at first the state has no size to measure an error against.
TEST(Tolerance, StartsFromRestUnderALoad) {
  const double t = 3, u = std::pow(t, 5) - 20 * std::pow(t, 3) + 120 * (t - std::sin(t));
  const SecondOrderSystem second{.stiffness = {1, 1, {{0, 0, 1}}},
                                 .load = [](double t, Out f) { f[0] = std::pow(t, 5); }};
  const FirstOrderSystem first{.rhs = [](double t, In y, Out f) {
    f[0] = y[1];
    f[1] = std::pow(t, 5) - y[0];
  }};
  for (const int s : {1, 2, 6}) {
    Options options = to_tolerance(t, 1e-8);
    options.method.s = s;
    for (const Result& result :
         {integrate(second, {0}, {0}, options), integrate(first, {0, 0}, options)}) {
      // The tolerance bounds each step's error, and a low order adds up thousands of those.
      const auto steps = static_cast<double>(result.summary.time.steps);
      EXPECT_NEAR(result.final[0], u, std::min(1e-4, steps * 1e-8) * u) << s;
    }
  }
}

// A mass on a stiff spring to a slowly moving point follows it, at steps of a thousand periods.
TEST(SmallSystems, UseNewtonWhenStiff) {
  const FirstOrderSystem system{.rhs = [](double t, In y, Out f) {
    f[0] = y[1];
    f[1] = -1e10 * (y[0] - std::sin(t)) - std::sin(t);
  }};
  const Result result =
      integrate(system, {0, 1}, {.time = {.end = 1, .step = 0.1}, .method = {.s = 6}});
  EXPECT_EQ(result.summary.solver.nonlinear, Nonlinear::simplified_newton);
  EXPECT_EQ(result.summary.time.steps, 10);
  EXPECT_NEAR(result.final[0], std::sin(1), 1e-8);
}

TEST(Output, IsAsAccurateAsTheStepsAndLeavesThePathAlone) {
  const Options options = to_tolerance(10, 1e-10);
  const Result result = integrate(kepler(), kepler_state(0.6, 0), options, {.every = 0.3});
  EXPECT_EQ(result.final, integrate(kepler(), kepler_state(0.6, 0), options).final);
  ASSERT_EQ(result.t.size(), 35U);
  for (size_t i = 0; i < result.t.size(); ++i) {
    EXPECT_LE(relative_difference(result.y[i], kepler_state(0.6, result.t[i])), 1e-8);
    EXPECT_NEAR(result.energy[i], -0.5, 1e-14);
  }
  const Result wave = run_wave(line_wave(256), to_tolerance(1, 1e-9), {.times = {0, 0.123, 1}});
  EXPECT_LE(
      relative_difference(wave.y[1], run_wave(line_wave(256), to_tolerance(0.123, 1e-12)).final),
      1e-8);
  EXPECT_NEAR(wave.energy[1], wave.energy[0], 1e-14);
  EXPECT_THROW(run_wave(line_wave(8), options, {.times = {2, 1}}), InputError);
}

TEST(Snapshots, ContinueBitForBitFromAnyStep) {
  for (const Options& options :
       {to_tolerance(1, 1e-6), Options{.time = {.end = 1, .step = 0.15}}}) {
    const hbvm::Setup setup = build_wave(line_wave(64, "300 * (1 - cos(u))", "3 * exp(-20 * x^2)"));
    StepIntegrator whole(*setup.model, setup.initial, options);
    std::vector<Snapshot> snapshots;
    while (whole.step()) snapshots.push_back(whole.save());
    for (const Snapshot& snapshot : snapshots) {
      StepIntegrator resumed(*setup.model, setup.initial, options);
      resumed.restore(snapshot);
      while (resumed.step()) {
      }
      EXPECT_EQ(resumed.save()["state.1"], snapshots.back()["state.1"]);
      EXPECT_EQ(resumed.summary().iterations.nonlinear.mean,
                whole.summary().iterations.nonlinear.mean);
    }
  }
}

TEST(Options, AreRefusedWithTheKeyAndTheValue) {
  const auto message = [](const Options& options,
                          const std::vector<double>& y = {1, 0, 0, 1}) -> std::string {
    try {
      return integrate(kepler(), y, options).summary.message;
    } catch (const InputError& error) {
      return error.what();
    }
  };
  EXPECT_EQ(message({.method = {.k = 2, .s = 3}}), "method.k: must be at least s = 3, but is 2");
  EXPECT_EQ(message({.time = {.end = NAN}}), "time.end: must be finite, but is nan");
  EXPECT_EQ(message({}, {1, 0, INFINITY, 0}), "initial: value 2, counted from 0, is inf");
  EXPECT_EQ(message({}, {0, 0, 0, 0}), "initial: the energy is not finite at the initial state");
}

}  // namespace
}  // namespace hbvm
