#include <gtest/gtest.h>

#include <atomic>
#include <cstdlib>
#include <new>

#include "integrate/step_integrator.hpp"
#include "support/solver_variants.hpp"
#include "support/systems.hpp"
#include "support/targets.hpp"

namespace {
std::atomic<long> allocations;
}  // namespace

#ifndef __SANITIZE_ADDRESS__
[[gnu::noinline]] void* operator new(size_t size) {
  ++allocations;
  if (void* memory = std::malloc(size + 1)) return memory;
  throw std::bad_alloc();
}
[[gnu::noinline]] void operator delete(void* memory) noexcept { std::free(memory); }
[[gnu::noinline]] void operator delete(void* memory, size_t) noexcept { std::free(memory); }
#endif
#include "support/ranges.hpp"

namespace hbvm {
namespace {

constexpr const char* hat = "max(0, 1 - 10 * abs(x))";

Options fixed(double end, double step, int k, int s, const SolverOptions& solver = {}) {
  return {.time = {.end = end, .step = step}, .method = {.k = k, .s = s}, .solver = solver};
}

TEST(Order, IsTwiceSInFirstOrderForm) {
  for (int s = 1; s <= 5; ++s) {
    const auto error = [&](int steps) {
      return relative_difference(
          integrate(kepler(), kepler_state(0.3, 0), fixed(5, 5.0 / steps, s + 4, s)).final,
          kepler_state(0.3, 5));
    };
    const int steps = s == 1 ? 200 : s <= 3 ? 40 : 16;
    EXPECT_NEAR(std::log2(error(steps) / error(2 * steps)), 2 * s, 0.25) << "s = " << s;
  }
}

// u'' = −u − 2u³ + u, whose solution from u = 1 is the lemniscate cosine. That is 0 at ϖ/2.
TEST(Order, IsTwiceSInSecondOrderForm) {
  const double quarter_period = std::pow(std::tgamma(0.25), 2) / (4 * std::sqrt(two_pi));
  const SecondOrderSystem system{
      .stiffness = {1, 1, {{0, 0, 1}}},
      .force = [](double, In u, Out g) { g[0] = u[0] - 2 * std::pow(u[0], 3); },
      .degree = 4};
  for (int s = 1; s <= 5; ++s) {
    const auto error = [&](int steps) {
      const Options options{.time = {.end = 3 * quarter_period, .step = 3 * quarter_period / steps},
                            .method = {.s = s}};
      return relative_difference(integrate(system, {1}, {0}, options).final, {0, 1});
    };
    const int steps = s <= 2 ? 40 : 11;
    EXPECT_NEAR(std::log2(error(steps) / error(2 * steps)), 2 * s, 0.25) << "s = " << s;
  }
}

TEST(Energy, IsKeptAtStepsFromOneTo800Cells) {
  constexpr Index cells = 8192;
  for (const char* potential : {"0", "10/3 * u^3", "50 * (1 - cos(u))"}) {
    for (const char* u : {"exp(-100 * x^2)", hat}) {
      for (const double ratio : {1, 30, 800}) {
        const double h = ratio * 2 / cells;
        const Result result = run_wave(line_wave(cells, potential, u),
                                       {.time = {.end = 8 * h, .step = h}, .method = {.s = 4}});
        EXPECT_LE(energy_error(result), 1e-13) << potential << ", " << u << ", " << ratio;
        EXPECT_EQ(result.summary.time.rejected, 0);
      }
    }
  }
}

TEST(Energy, IsKeptForEveryS) {
  const Result exact = run_wave(line_wave(256), fixed(0.5, 0.01, 9, 6));
  double last_error = INFINITY;
  for (int s = 1; s <= 32; ++s) {
    const Result result =
        run_wave(line_wave(256), {.time = {.end = 0.5, .step = 0.125}, .method = {.s = s}});
    EXPECT_LE(energy_error(result), 1e-14) << s;
    EXPECT_GT(result.summary.factorizations, 0) << s;
    EXPECT_EQ(result.summary.factorizations % ((s + 1) / 2), 0) << s;
    const double error = relative_difference(result.final, exact.final);
    EXPECT_LE(error, s >= 14 ? 1e-11 : last_error / 2) << s;
    last_error = error;
  }
}

// On u'' = −ω² u, a step turns the phase by 2 arg N(iωh), where N is the numerator of the (s, s)
// Padé approximant of exp. That holds however badly the step resolves the motion.
TEST(FixedSteps, TurnAModeByThePadeAngleForEveryS) {
  constexpr int cells = 256, mode = 24, steps = 4;
  constexpr double h = 0.125;
  const double omega = cells * std::sin(two_pi * mode / (4 * cells));
  std::vector<double> shape(cells - 1);
  for (int i = 1; i < cells; ++i) shape[i - 1] = std::sin(two_pi * mode * i / (2 * cells));
  WaveInput wave = line_wave(cells, "0");
  wave.u = shape;
  for (int s = 1; s <= 32; ++s) {
    std::complex<double> numerator = 0, term = 1;
    for (int j = 0; j <= s; ++j) {
      numerator += term;
      if (j < s) term *= std::complex(0.0, omega * h * (s - j) / ((2 * s - j) * (j + 1)));
    }
    const double phase = steps * 2 * std::arg(numerator);
    std::vector<double> expected;
    for (const double factor : {std::cos(phase), -omega * std::sin(phase)}) {
      for (const double value : shape) expected.push_back(factor * value);
    }
    EXPECT_LE(distance(run_wave(wave, fixed(steps * h, h, s, s)).final, expected), 1e-13 * omega)
        << s;
  }
}

TEST(Energy, IsVisiblyLostWhenKIsTooSmall) {
  const Result result = run_wave(line_wave(256), fixed(1, 0.1, 2, 2));
  EXPECT_GT(energy_error(result), 1e-7);
  EXPECT_EQ(result.summary.warnings.size(), 1U);
}

TEST(FixedSteps, ForwardThenBackwardReturns) {
  WaveInput wave = line_wave(512);
  const std::vector<double> start = build_wave(wave).initial;
  const std::vector<double> end = run_wave(wave, fixed(1, 0.1, 6, 4)).final;
  wave.u = std::vector(end.begin(), end.begin() + 511);
  wave.v = std::vector(end.begin() + 511, end.end());
  Options back = fixed(0, 0.1, 6, 4);
  back.time.start = 1;
  EXPECT_LE(relative_difference(run_wave(wave, back).final, start), 1e-12);
}

TEST(FixedSteps, LandOnTheEndWithoutASliver) {
  for (const auto& [end, step, steps] : {std::tuple{0.3, 0.1, 3},
                                         {0.7, 0.1, 7},
                                         {1.0, 0.3, 4},
                                         {-1.0, 1 / 49.0, 49},
                                         {0.0, 1.0, 0},
                                         {0.01, 1.0, 1}}) {
    const Result result = integrate(kepler(), kepler_state(0, 0), fixed(end, step, 8, 5));
    EXPECT_EQ(result.summary.time.reached, end);
    EXPECT_EQ(result.summary.time.steps, steps);
    EXPECT_LE(relative_difference(result.final, kepler_state(0, end)), 1e-13);
  }
}

TEST(FixedSteps, HalveWhereTheSolverFailsAndGrowBack) {
  std::vector<double> times;
  const Result result = integrate(
      kepler(), kepler_state(0.9, 0), {.time = {.end = 5, .step = 0.25}, .method = {.s = 4}},
      {.observer = [&](double t, In) { return times.push_back(t), true; }});
  EXPECT_EQ(result.summary.status, Status::ok);
  EXPECT_GT(result.summary.time.rejected, 0);
  EXPECT_LT(times[1], 0.25);
  EXPECT_EQ(times.back() - times[times.size() - 2], 0.25);
  EXPECT_LE(energy_error(result), 1e-13);
}

// u' = u² from 1 ends at t = 1.
TEST(FixedSteps, ABlowUpFailsAndKeepsTheLastGoodState) {
  const FirstOrderSystem system{.rhs = [](double, In y, Out f) {
    for (size_t i = 0; i < y.size(); ++i) f[i] = y[i] * y[i];
  }};
  for (const size_t size : {1, 100}) {
    for (const double step : geometric(0.01, 0.1, 1.2)) {
      SCOPED_TRACE(testing::Message() << size << " unknowns, step " << step);
      const Result result = integrate(system, std::vector(size, 1.0), fixed(2, step, 4, 4));
      EXPECT_EQ(result.summary.status, Status::failed);
      EXPECT_NEAR(result.summary.time.reached, 1, step / 10);
      EXPECT_TRUE(std::isfinite(result.final[0]) && result.final[0] > 100);
      EXPECT_NE(result.summary.message.find("at t = "), std::string::npos);
    }
  }
}

TEST(FixedSteps, GiveTheSameBitsOnAnyNumberOfThreads) {
  WaveInput drum = line_wave(80, "1 - cos(u)");
  drum.grid.axes.push_back({-1, 1, 70, Boundary::periodic});
  drum.speed = parse_formula("2 + x * y", {"x", "y"});
  for (const WaveInput& wave : {line_wave(9000), drum}) {
    Options options = fixed(0.1, 0.05, 8, 4);
    options.threads = 1;
    const std::vector<double> alone = run_wave(wave, options).final;
    options.threads = 3;
    EXPECT_EQ(run_wave(wave, options).final, alone);
  }
}

TEST(FixedSteps, AgreeOnEveryInstructionSet) {
  for (const int s : {3, 8, 15}) {
    const Options options = fixed(0.2, 0.1, 2 * s + 1, s);
    const std::vector<double> wave = run_wave(line_wave(200), options).final;
    const std::vector<double> orbit = integrate(kepler(), kepler_state(0.3, 0), options).final;
    on_every_target([&] {
      EXPECT_LE(relative_difference(run_wave(line_wave(200), options).final, wave), 1e-13);
      EXPECT_LE(
          relative_difference(integrate(kepler(), kepler_state(0.3, 0), options).final, orbit),
          1e-14);
    });
  }
}

TEST(FixedSteps, DoNotAllocate) {
  WaveInput drum = line_wave(50, "u^4");
  drum.grid.axes.push_back({-1, 1, 50});
  WaveInput uneven = drum;
  uneven.speed = parse_formula("2 + x * y", {"x", "y"});
  for (const WaveInput& wave :
       {line_wave(5000), line_wave(500, "0", hat, Boundary::periodic), drum, uneven}) {
    const hbvm::Setup setup = build_wave(wave);
    StepIntegrator integrator(*setup.model, setup.initial,
                              fixed(1, 0.02, 8, 4, {.matrix_equation = MatrixEquation::direct}));
    integrator.step();
    const long before = allocations;
    for (int step = 0; step < 5; ++step) EXPECT_TRUE(integrator.step());
    EXPECT_EQ(allocations, before);
  }
}

class EveryStageSolver : public testing::TestWithParam<SolverVariant> {};

TEST_P(EveryStageSolver, SolvesTheSameStageEquations) {
  const WaveInput wave = line_wave(48, "u^4", "exp(-20 * x^2)", Boundary::neumann);
  const std::vector<double> expected =
      run_wave(wave, fixed(0.3, 0.1, 6, 3, {.nonlinear = Nonlinear::simplified_newton})).final;
  SolverOptions solver = GetParam().options;
  for (const auto& [nonlinear, krylov] : {std::pair{Nonlinear::simplified_newton, Krylov::fgmres},
                                          {Nonlinear::newton_krylov, Krylov::fgmres},
                                          {Nonlinear::newton_krylov, Krylov::gmres},
                                          {Nonlinear::newton_krylov, Krylov::bicgstab}}) {
    solver.nonlinear = nonlinear;
    solver.krylov = krylov;
    const Result result = run_wave(wave, fixed(0.3, 0.1, 6, 3, solver));
    EXPECT_LE(relative_difference(result.final, expected), 1e-12);
    EXPECT_LE(energy_error(result), 1e-14);
    EXPECT_EQ(result.summary.solver.nonlinear, nonlinear);
    EXPECT_EQ(result.summary.solver.matrix_equation, solver.matrix_equation);
    const Result orbit = integrate(kepler(), kepler_state(0.3, 0), fixed(1, 0.1, 8, 5, solver));
    EXPECT_LE(relative_difference(orbit.final, kepler_state(0.3, 1)), 1e-12);
  }
}

TEST_P(EveryStageSolver, KeepsAQuadraticEnergyAtALooseToleranceAndMovesAFreeBody) {
  SolverOptions solver = GetParam().options;
  solver.matrix_equation_tol = 1e-4;
  WaveInput wave = line_wave(100, "0", hat, Boundary::neumann);
  wave.v = Formula(1);
  const Result result = run_wave(wave, fixed(1, 0.05, 3, 3, solver));
  EXPECT_LE(energy_error(result), 1e-13);
  EXPECT_EQ(result.summary.iterations.nonlinear.max, 0);
  double mean = 0;
  for (int i = 0; i < 100; ++i) mean += result.final[i] / 100;
  // The method moves the mean exactly. An iterative solve may miss by its tolerance, in each step.
  EXPECT_NEAR(mean, 0.05 + 1, solver.matrix_equation == MatrixEquation::direct ? 1e-12 : 1e-3);
}

INSTANTIATE_TEST_SUITE_P(, EveryStageSolver, testing::ValuesIn(solver_variants()), variant_name);

// A speed that is constant only in value takes the sparse factorization.
TEST(FastTransforms, AgreeWithAFactorizationOnEveryBoundary) {
  using enum Boundary;
  for (const Grid& grid :
       {Grid{{{-1, 1, 13, dirichlet}, {0, 1, 10, neumann}}, 4},
        Grid{{{-1, 1, 9, neumann}, {0, 1, 14, periodic}}, 8},
        Grid{{{-1, 1, 6, periodic}, {0, 1, 2, dirichlet}, {0, 2, 11, dirichlet}}, 2}}) {
    WaveInput wave{.grid = grid,
                   .potential = parse_formula("3 * u^2", {"u"}),
                   .damping = 0.3,
                   .u = parse_formula("abs(x - y)", {"x", "y"})};
    for (const auto kind : {MatrixEquation::direct, MatrixEquation::blended}) {
      wave.speed = 1;
      const Result fast = run_wave(wave, fixed(4, 2, 3, 3, {.matrix_equation = kind}));
      wave.speed = parse_formula("max(1, x - 5)", {"x"});
      EXPECT_LE(relative_difference(
                    fast.final, run_wave(wave, fixed(4, 2, 3, 3, {.matrix_equation = kind})).final),
                1e-12);
      EXPECT_LE(fast.summary.iterations.refinement.max, 2);
    }
  }
}

TEST(LowRankSolvers, CopeWithRoughDataAtLongSteps) {
  constexpr int s = 4;
  const auto iterations = [](MatrixEquation kind, Index cells) {
    const double h = 256 * 2.0 / static_cast<double>(cells);
    const Result result =
        run_wave(line_wave(cells, "0", hat),
                 fixed(3 * h, h, s, s, {.matrix_equation = kind, .matrix_equation_tol = 1e-10}));
    EXPECT_LE(energy_error(result), 1e-13);
    EXPECT_EQ(result.summary.time.rejected, 0);
    return result.summary.iterations;
  };
  const Summary::Iterations rational = iterations(MatrixEquation::rational_krylov, 4096);
  EXPECT_EQ(rational.matrix_equation.max, s / 2);
  EXPECT_EQ(rational.refinement.max, 0);
  EXPECT_LE(iterations(MatrixEquation::blended, 16384).matrix_equation.max,
            iterations(MatrixEquation::blended, 1024).matrix_equation.max + 1);
}

TEST(NewtonKrylov, TakesOverBeforeTheStepIsShortenedUnlessAnotherWasNamed) {
  const WaveInput wave = line_wave(200, "u_x^4", "0.5 * exp(-20 * x^2)");
  const Result automatic = run_wave(wave, fixed(0.4, 0.1, 6, 3));
  EXPECT_EQ(automatic.summary.solver.nonlinear, Nonlinear::newton_krylov);
  EXPECT_LE(energy_error(automatic), 1e-13);
  const Result named =
      run_wave(wave, fixed(0.4, 0.1, 6, 3, {.nonlinear = Nonlinear::simplified_newton}));
  EXPECT_EQ(named.summary.solver.nonlinear, Nonlinear::simplified_newton);
  EXPECT_GT(named.summary.time.rejected, automatic.summary.time.rejected);
}

// A ring of 100 masses with u_i'' = 400 Δu_i − u_i³, in first-order form.
TEST(MatrixFree, EveryLevelOfInformationGivesTheSameSteps) {
  static constexpr int n = 100;
  const auto derivative = [](In y, In d, Out out, double cubic) {
    for (int i = 0; i < n; ++i) {
      out[i] = d[n + i];
      out[n + i] = 400 * ((d[(i + 1) % n] - d[i]) - (d[i] - d[(i + n - 1) % n])) -
                   cubic * y[i] * y[i] * d[i];
    }
  };
  FirstOrderSystem plain{.rhs = [&](double, In y, Out f) { derivative(y, y, f, 1); }, .degree = 4};
  FirstOrderSystem product = plain, dense = plain, own = plain;
  product.jacobian_product = [&](double, In y, In d, Out out) { derivative(y, d, out, 3); };
  dense.dense_jacobian = [&](double, In y, Out g) {
    std::vector<double> unit(2 * n), column(2 * n);
    for (int j = 0; j < 2 * n; unit[j++] = 0) {
      unit[j] = 1;
      derivative(y, unit, column, 3);
      for (int i = 0; i < 2 * n; ++i) g[i * 2 * n + j] = column[i];
    }
  };
  own.shifted_solve = [](double, In, std::complex<double> z, std::span<std::complex<double>> x) {
    std::vector<std::complex<double>> u(n);  // (I − 400 z² Δ) u = x_u + z x_v, by Gauss–Seidel
    for (int i = 0; i < 200 * n; ++i) {
      u[i % n] =
          (x[i % n] + z * x[n + i % n] + 400.0 * z * z * (u[(i + 1) % n] + u[(i + n - 1) % n])) /
          (1.0 + 800.0 * z * z);
    }
    for (int i = 0; i < n; ++i) x[n + i] = (u[i] - std::exchange(x[i], u[i])) / z;
  };
  std::vector<double> start(2 * n);
  for (int i = 0; i < n; ++i) start[i] = std::exp(-0.02 * (i - 50) * (i - 50));
  const auto run = [&](const FirstOrderSystem& system, const SolverOptions& solver) {
    const Result result = integrate(
        system, start, {.time = {.end = 0.4, .step = 0.2}, .method = {.s = 3}, .solver = solver});
    EXPECT_EQ(result.summary.time.rejected, 0);
    return result.final;
  };
  const std::vector<double> expected = run(dense, {});
  EXPECT_LE(relative_difference(run(plain, {}), expected), 1e-13);
  for (const auto nonlinear : {Nonlinear::simplified_newton, Nonlinear::newton_krylov}) {
    for (const FirstOrderSystem& system : {plain, product}) {
      EXPECT_LE(relative_difference(run(system, {nonlinear, MatrixEquation::polynomial_krylov}),
                                    expected),
                1e-13);
    }
    for (const auto kind :
         {MatrixEquation::direct, MatrixEquation::blended, MatrixEquation::extended_krylov}) {
      EXPECT_LE(relative_difference(run(own, {nonlinear, kind}), expected), 1e-13);
    }
  }
}

}  // namespace
}  // namespace hbvm
