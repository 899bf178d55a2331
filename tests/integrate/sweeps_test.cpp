// Default runs against closed forms, swept over the input, on every stepper. None may fail, warn,
// or be wrong by over 100 times the tolerance.
#include <gtest/gtest.h>

#include "hbvm/models.hpp"
#include "models/structure/structure.hpp"
#include "support/loads.hpp"
#include "support/systems.hpp"

namespace hbvm {
namespace {

constexpr double omega = two_pi;

// A way to run u'' + ω² u = load from u = `start` at rest, or D^α y = load from y = `start`.
struct Way {
  const char* name;
  bool has_formulas;
  Result (*run)(const Load& load, double start, const Options& options);
  double caputo = 0;
};

Result as_ode(const Load& load, double start, const Options& options) {
  const models::Ode ode{{"u", "v"}, {"v", load.formula + " - w^2 * u"}, {{"w", omega}}};
  return integrate(ode, {start, 0}, options);
}

Result as_callback(const Load& load, double start, const Options& options, size_t size) {
  const FirstOrderSystem system{.rhs = [&](double t, In y, Out f) {
    f[0] = y[1];
    f[1] = load.function(t) - omega * omega * y[0];
  }};
  std::vector<double> y(size, 1);
  y[0] = start;
  y[1] = 0;
  return integrate(system, y, options);
}

template <LinearPart Linear>
Result as_structure(const Load& load, double start, const Options& options) {
  return run_setup(build_structure({.stiffness = {1, 1, {{0, 0, omega * omega}}},
                                    .load = {{{1}, parse_formula(load.formula, {"t"})}},
                                    .u = Formula(start)}),
                   {options.time, {.linear = Linear}, {}, options.threads}, {});
}

template <LinearPart Linear>
Result as_load_callback(const Load& load, double start, const Options& options) {
  const SecondOrderSystem system{.stiffness = {1, 1, {{0, 0, omega * omega}}},
                                 .load = [&](double t, Out f) { f[0] = load.function(t); }};
  return integrate(system, {start}, {0}, {options.time, {.linear = Linear}, {}, options.threads});
}

const Way ways[] = {
    {"small_formula", true, as_ode},
    {"small_hamiltonian", true,
     [](const Load& load, double start, const Options& options) {
       const models::Hamiltonian model{
           {"q"}, {"p"}, "(p^2 + w^2 * q^2) / 2 - q * " + load.formula, {{"w", omega}}};
       return integrate(model, {start}, {0}, options);
     }},
    {"small_callback", false,
     [](const Load& load, double start, const Options& options) {
       return as_callback(load, start, options, 2);
     }},
    {"block_structure", true, as_structure<LinearPart::pade>},
    {"exact_structure", true, as_structure<LinearPart::exact>},
    {"block_named_solver", true,
     [](const Load& load, double start, const Options& options) {
       Options named = options;
       named.solver.nonlinear = Nonlinear::newton_krylov;
       return as_ode(load, start, named);
     }},
    {"block_load_callback", false, as_load_callback<LinearPart::pade>},
    {"exact_load_callback", false, as_load_callback<LinearPart::exact>},
    {"block_callback", false,
     [](const Load& load, double start, const Options& options) {
       return as_callback(load, start, options, 65);
     }},
    {"caputo_formula", true,
     [](const Load& load, double start, const Options& options) {
       return integrate(models::Ode{{"y"}, {load.formula}}, {start}, options);
     },
     0.6},
    {"caputo_callback", false,
     [](const Load& load, double start, const Options& options) {
       const FirstOrderSystem system{.rhs = [&](double t, In, Out f) { f[0] = load.function(t); }};
       return integrate(system, {start}, options);
     },
     0.6},
};

class Sweeps : public testing::TestWithParam<Way> {
 protected:
  static Result run(const Load& load, double start, double end, double tolerance) {
    Options options{.time = {.end = end, .tolerance = tolerance}, .threads = 1};
    if (GetParam().caputo > 0) options.time.caputo = GetParam().caputo;
    Result result = GetParam().run(load, start, options);
    EXPECT_EQ(result.summary.status, Status::ok) << result.summary.message;
    for (const std::string& warning : result.summary.warnings)
      EXPECT_TRUE(warning.starts_with("H depends on t")) << warning;
    return result;
  }

  // Over the largest size of the solution, which a pulse has as it ends.
  static double error(const Result& result, const Load& load, double start, double end) {
    const double over = load.width > 0 ? load.centre + 8 * load.width : load.onsets.back().t;
    if (const double alpha = GetParam().caputo; alpha > 0) {
      const double exact = start + load.fractional_integral(alpha, end);
      return std::abs(result.final[0] - exact) /
             std::max(exact, start + load.fractional_integral(alpha, over));
    }
    const std::complex<double> exact =
        start * std::polar(1.0, -omega * end) + load.oscillation(omega, end);
    const double size =
        std::max({start, std::abs(exact), std::abs(load.oscillation(omega, over + 0.5))});
    return std::abs(std::complex(result.final[0], result.final[1] / omega) - exact) / size;
  }
};

TEST_P(Sweeps, ReachEveryEndAtEveryTolerance) {
  const Load constant{"1", [](double) { return 1.0; }, {{0, 1, 0}}};
  std::mt19937 random(1);
  for (int i = 0; i < 200; ++i) {
    const double end = std::uniform_real_distribution(0.05, 3.0)(random);
    const double tolerance = std::pow(10, -4 - i % 11);
    SCOPED_TRACE(fmt::format("end {}, tolerance {}", end, tolerance));
    const Result result = run(constant, 1, end, tolerance);
    EXPECT_EQ(result.summary.time.reached, end);
    EXPECT_LE(result.summary.time.steps, 40);
    EXPECT_LE(error(result, constant, 1, end), 100 * tolerance);
  }
}

// A callback is only sampled, so its pulses are wider than a three-hundredth of the run. The
// rounding of a narrower triangle's slopes would spoil the closed form.
TEST_P(Sweeps, FindEveryPulseJumpAndKink) {
  constexpr double end = 10.2;
  std::mt19937 random(2);
  for (const Shape shape : {Shape::triangle, Shape::box, Shape::bell, Shape::jump, Shape::kink}) {
    const double narrowest = !GetParam().has_formulas   ? 0.017
                             : shape == Shape::triangle ? 0.01
                                                        : 1e-3;
    for (int i = 0; i < 100; ++i) {
      const Load load = random_load(shape, narrowest, random);
      const double tolerance = std::pow(10, -4 - 2 * (i % 4));
      for (const double start : {0.0, i % 3 == 0 ? 1 : 1e-3}) {
        SCOPED_TRACE(fmt::format("{} from {}, tolerance {}", load.formula, start, tolerance));
        EXPECT_LE(error(run(load, start, end, tolerance), load, start, end), 100 * tolerance);
      }
    }
  }
}

INSTANTIATE_TEST_SUITE_P(, Sweeps, testing::ValuesIn(ways),
                         [](const auto& info) { return info.param.name; });

}  // namespace
}  // namespace hbvm
