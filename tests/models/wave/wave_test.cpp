#include "models/wave/wave.hpp"

#include <fmt/core.h>
#include <hwy/targets.h>

#include "base/memory.hpp"
#include "linalg/block_ops.hpp"
#include "linalg/threads.hpp"
#include "models/model_tools.hpp"
#include "pencil/symmetric_solver.hpp"

namespace hbvm {
namespace {

using enum Boundary;
constexpr std::array boundaries{dirichlet, periodic, neumann};
constexpr std::array accuracies{2, 4, 6, 8};

std::string describe(const Grid& grid) {
  std::string text = fmt::format("accuracy {}", grid.accuracy);
  for (const Axis& axis : grid.axes) {
    text += fmt::format(", {} cells of boundary {}", axis.cells, static_cast<int>(axis.boundary));
  }
  return text;
}

// Every boundary and accuracy, on axes from shorter than the stencil to longer than a tile.
std::vector<Grid> many_grids() {
  const std::vector<std::vector<Index>> shapes = {
      {1},  {2},   {3},    {4},     {5},      {8},      {9},       {10},        {64},
      {65}, {200}, {2, 3}, {70, 3}, {5, 130}, {17, 64}, {2, 1, 3}, {11, 6, 13}, {3, 10, 70}};
  std::vector<Grid> grids;
  for (const auto& shape : shapes) {
    for (const int accuracy : accuracies) {
      for (size_t first = 0; first < 3; ++first) {
        Grid grid{.accuracy = accuracy};
        for (size_t a = 0; a < shape.size(); ++a) {
          const Boundary boundary = boundaries[(first + a * accuracy / 2) % 3];
          const Index cells = std::max<Index>(shape[a], boundary == dirichlet ? 2 : 1);
          grid.axes.push_back({-1, 1 + static_cast<double>(a), cells, boundary});
        }
        grids.push_back(grid);
      }
    }
  }
  return grids;
}

// A linear function of all the grid's coordinates.
std::string slope(const Grid& grid) {
  return std::array{"(x)", "(x + y/2)", "(x + y/2 - z/3)"}[grid.axes.size() - 1];
}

// Runs a test on the best instruction set, on at most AVX2, and on the baseline.
class WaveKernels : public testing::TestWithParam<std::int64_t> {
  void SetUp() override { hwy::DisableTargets(GetParam()); }
  void TearDown() override { hwy::DisableTargets(0); }
};
INSTANTIATE_TEST_SUITE_P(Targets, WaveKernels, testing::Values(0, HWY_AVX3, HWY_AVX3 | HWY_AVX2));

TEST_P(WaveKernels, ProductIsItsExactlySymmetricMatrix) {
  for (const Grid& grid : many_grids()) {
    for (const std::string& speed : {std::string("1.5"), "2 + sin(3 * " + slope(grid) + ")"}) {
      SCOPED_TRACE(describe(grid) + ", speed " + speed);
      const Built setup = build_wave({.grid = grid, .speed = formula(speed)});
      const Operator& stiffness = second_order(setup).stiffness();
      const Index rows = grid.points();
      const Block u = random_block(rows, 3, 5), product = random_block(rows, 3, 6);
      stiffness.apply(u, product);
      ASSERT_TRUE(is_symmetric(stiffness.matrix()));
      for (int j = 0; j < 3; ++j) {
        ASSERT_LE(distance(product[j], times(stiffness.matrix(), u[j])),
                  1e-14 * largest(stiffness.matrix().values()));
        for (Index i = rows; i < tile_count(rows) * tile_rows; ++i) {
          ASSERT_EQ(product.tile(0, j)[i], 0);
        }
      }
    }
  }
}

TEST(Wave, BoundsItsRowsTightly) {
  for (const Grid& grid : many_grids()) {
    const bool wide = std::ranges::all_of(grid.axes, [](const Axis& a) { return a.cells > 9; });
    for (const std::string& speed : {std::string("1.5"), "2 + sin(3 * " + slope(grid) + ")"}) {
      SCOPED_TRACE(describe(grid) + ", speed " + speed);
      const Built setup = build_wave({.grid = grid, .speed = formula(speed)});
      expect_row_bounds(second_order(setup).stiffness(), wide);
    }
  }
}

TEST(Wave, SeparatesASourceThatIsASumOfProducts) {
  const auto with_source = [](const char* source) {
    return build_wave({.grid = {{{0, 1, 70}}}, .source = formula(source)});
  };
  const double t = 0.7;
  for (const char* source : {"x", "sin(t)", "sin(t) * exp(x) * step(t - 0.5)", "(x - t)^3",
                             "(x + cos(t)) * (t + x^2) / (1 + x)", "where(x < 0.5, t^2, x * t)"}) {
    SCOPED_TRACE(source);
    const Built setup = with_source(source);
    const SeparatedLoad load = second_order(setup).separated_load().value();
    const Block rest(load.vectors.rows(), 1);
    second_order(setup).load({&t, 1}, rest);
    for (int l = 0; l < load.vectors.columns(); ++l) {
      const double amplitude = load.amplitudes[l].substitute("t", t).constant().value();
      add(-amplitude, load.vectors.slice(l, 1), 1, rest);
    }
    EXPECT_LT(largest(rest[0]), 1e-14);
  }
  for (const char* source : {"sin(x - t)", "(x + t)^16"})
    EXPECT_FALSE(second_order(with_source(source)).separated_load());
}

TEST_P(WaveKernels, ForceIsTheGradientOfTheEnergy) {
  for (const Grid& grid : many_grids()) {
    SCOPED_TRACE(describe(grid));
    const std::string s = slope(grid);
    expect_force_is_gradient(second_order(build_wave({.grid = grid,
                                                      .speed = formula("2 + sin(3 * " + s + ")"),
                                                      .potential = formula(s + " * u^3 - cos(u)"),
                                                      .boundary_value = formula("1 + " + s)})));
    expect_force_is_gradient(second_order(build_wave({.grid = grid, .potential = formula("u^4")})));
  }
}

// The central differences' symbol is the series of θ² in σ = 4 sin²(θ/2), cut off.
double symbol(double theta, int accuracy) {
  const double sigma = 4 * std::pow(std::sin(theta / 2), 2);
  const std::array series{1.0, 1.0 / 12, 1.0 / 90, 1.0 / 560};
  double sum = 0;
  for (int n = 0; n < accuracy / 2; ++n) sum += series[n] * std::pow(sigma, n + 1);
  return sum;
}

TEST(Wave, ModesFollowTheDispersionRelation) {
  for (const Grid& grid : many_grids()) {
    SCOPED_TRACE(describe(grid));
    std::string mode = "1";
    double frequency_squared = 0;
    for (size_t a = 0; a < grid.axes.size(); ++a) {
      const Axis& axis = grid.axes[a];
      const double k = (axis.boundary == periodic ? 2 : 1) * pi / (axis.high - axis.low);
      mode += fmt::format(" * {}({} * ({} + 1) + {})", axis.boundary == dirichlet ? "sin" : "cos",
                          k, "xyz"[a], axis.boundary == periodic ? 0.4 : 0);
      frequency_squared +=
          9 * symbol(k * axis.spacing(), grid.accuracy) / std::pow(axis.spacing(), 2);
    }
    const Built setup = build_wave({.grid = grid, .speed = 3, .u = formula(mode)});
    const Block state = initial_state(setup);
    const Vector force = whole_force(second_order(setup), state.slice(0, 1));
    const double size = 1 + largest(second_order(setup).stiffness().matrix().values());
    for (Index i = 0; i < grid.points(); ++i) {
      ASSERT_NEAR(force[i], -frequency_squared * state[0][i], 1e-14 * size);
    }
  }
}

// u and c have the symmetry of the walls, and u is offset by a boundary value.
double truncation_error(int dimensions, Boundary boundary, int accuracy, Index cells) {
  WaveInput wave{.grid = {.accuracy = accuracy}, .boundary_value = 2};
  std::string u = "1", speed = "3";
  for (int a = 0; a < dimensions; ++a) {
    wave.grid.axes.push_back({0, boundary == periodic ? 2 * pi : pi,
                              boundary == periodic ? 2 * cells : cells, boundary});
    u += fmt::format(" * {}({})", boundary == neumann ? "cos" : "sin", "xyz"[a]);
    speed += fmt::format(" + cos({} + {}) / 2", "xyz"[a], boundary == periodic ? 1 : 0);
  }
  wave.u = formula("2 + " + u);
  wave.speed = formula(speed);
  Formula divergence;
  for (const char* name : {"x", "y", "z"}) {
    divergence =
        divergence + (wave.speed * wave.speed * formula(u).derivative(name)).derivative(name);
  }
  wave.v = divergence;
  const Built setup = build_wave(wave);
  EXPECT_FALSE(has_note(setup, "speed"));
  const Block state = initial_state(setup);
  return distance(whole_force(second_order(setup), state.slice(0, 1)), state[1]);
}

TEST(Wave, VariableSpeedKeepsTheOrder) {
  for (int dimensions = 1; dimensions <= 3; ++dimensions) {
    for (const Boundary boundary : boundaries) {
      for (const int accuracy : accuracies) {
        const double order = std::log2(truncation_error(dimensions, boundary, accuracy, 12) /
                                       truncation_error(dimensions, boundary, accuracy, 24));
        EXPECT_NEAR(order, accuracy, 0.3) << dimensions << "D, boundary " << int(boundary);
      }
    }
  }
}

TEST(Wave, StraightLineBetweenWallsRestsWithItsExactEnergy) {
  for (const int accuracy : accuracies) {
    for (const Index cells : {2, 3, 4, 5, 100}) {
      const Formula line = formula("1 + 3*x");
      const Built setup = build_wave(
          {.grid = {{{1, 3, cells}}, accuracy}, .speed = 2, .boundary_value = line, .u = line});
      const Block state = initial_state(setup);
      EXPECT_LT(largest(whole_force(second_order(setup), state.slice(0, 1))),
                1e-13 * cells * cells);
      EXPECT_NEAR(initial_energy(setup).sum.value(), 36, 1e-12) << accuracy << " " << cells;
    }
    const Formula harmonic = formula("x*y - 2*y*z + x");
    const Built box = build_wave({.grid = {{{0, 1, 5}, {1, 2, 9}, {-1, 1, 7}}, accuracy},
                                  .boundary_value = harmonic,
                                  .u = harmonic});
    EXPECT_LT(largest(whole_force(second_order(box), initial_state(box).slice(0, 1))), 1e-11);
  }
}

TEST(Wave, JumpsInSpeedLeaveTheEnergyPositive) {
  for (const int accuracy : {4, 6, 8}) {
    for (const char* speed : {"1 + 1000 * (1 + tanh(1e4 * (x - 0.49)))",
                              "1 + 1000 * cos(20*pi*x)^2", "exp(5 * sin(997 * x))"}) {
      const Built setup = build_wave({.grid = {{{0, 1, 20}}, accuracy}, .speed = formula(speed)});
      EXPECT_TRUE(SymmetricSolver(second_order(setup).stiffness().matrix()).positive_definite());
      EXPECT_TRUE(has_note(setup, "speed changes too fast")) << speed;
    }
  }
}

TEST(Wave, SpeedIsTakenAtMidpointsAndMayVanishOnAWall) {
  const Built setup = build_wave({.grid = {{{0, 3, 3, neumann}}}, .speed = formula("x")});
  const SparseMatrix& k = second_order(setup).stiffness().matrix();
  EXPECT_EQ(Vector(k.values().begin(), k.values().end()), (Vector{1, -1, -1, 5, -4, -4, 4}));
}

TEST_P(WaveKernels, EnergyIsAccurateOnFineGridsAndTheSameOnAnyThreads) {
  const Index cells = 200000;
  const Built setup = build_wave({.grid = {{{0, 2 * pi, cells, periodic}}},
                                  .potential = formula("u^4"),
                                  .u = formula("sin(x)"),
                                  .v = formula("2 * cos(x)")});
  const double dx = 2 * pi / cells;
  const double exact = 2 * pi + pi / 2 * symbol(dx, 2) / (dx * dx) + 3 * pi / 4;
  const Energy serial = initial_energy(setup);
  EXPECT_NEAR(serial.sum.value(), exact, 1e-14 * exact);
  const ComputeScope threads(3);
  EXPECT_EQ(initial_energy(setup).sum.value(), serial.sum.value());
}

TEST(Wave, TermsCountWhatCancelsInsideThePotential) {
  const Energy energy = initial_energy(
      build_wave({.grid = {{{0, 5, 100, periodic}}}, .potential = formula("1 - cos(u)")}));
  EXPECT_EQ(energy.sum.value(), 0);
  EXPECT_NEAR(energy.terms, 10, 1e-12);
}

// More parts of position and of time than are tabulated.
TEST(Wave, SourceAndPotentialMatchTheirFormulas) {
  const Grid grid{{{0, 1, 13}, {1, 2, 9}}};
  for (const char* text :
       {"2", "t", "sin(t)", "x", "exp(-x*y)", "exp(-x^2) * sin(t) * y",
        ("sin(x)*cos(t) + cos(x)*sin(t) + exp(y)*t^2 + log(y)*exp(t) + x*y*atan(t) + "
         "sqrt(y)*tanh(t) + sin(x - t)")}) {
    SCOPED_TRACE(text);
    const Formula f = formula(text), u = formula("u");
    const Built setup =
        build_wave({.grid = grid, .potential = u * f.substitute("t", u), .source = f});
    const Vector at{0.3, -2};
    const Block loads(grid.points(), 2), state(grid.points(), 2);
    second_order(setup).load(at, loads);
    for (int j = 0; j < 2; ++j) std::fill(state[j].begin(), state[j].end(), at[j]);
    const Block force = potential_force(second_order(setup), state);
    for (int j = 0; j < 2; ++j) {
      const Formula slope = (formula("t") * f).derivative("t");
      const Block exact = initial_state(build_wave(
          {.grid = grid, .u = f.substitute("t", at[j]), .v = -slope.substitute("t", at[j])}));
      EXPECT_LT(distance(loads[j], exact[0]), 1e-13);
      EXPECT_LT(distance(force[j], exact[1]), 1e-13);
    }
  }
}

TEST(Wave, TraitsFollowThePotential) {
  using enum SecondOrderModel::Force;
  const std::vector<std::tuple<const char*, std::optional<int>, SecondOrderModel::Force>> cases = {
      {"0", 2, none},
      {"x", 2, none},
      {"u", 2, pointwise},
      {"cos(x) * u^2", 2, pointwise},
      {"u^3", 3, pointwise},
      {"cos(u)", {}, pointwise},
      {"u_x^2 + u", 2, coupled},
      {"u^2 * u_x^3 + u^4", 5, coupled},
      {"u_x^2 + cos(u)", {}, coupled}};
  for (const auto& [potential, degree, kind] : cases) {
    SCOPED_TRACE(potential);
    const Built setup = build_wave({.grid = {{{0, 1, 100}}}, .potential = formula(potential)});
    EXPECT_EQ(setup.model->traits().degree, degree);
    EXPECT_EQ(setup.model->traits().linear, degree == 2);
    EXPECT_EQ(second_order(setup).force_kind(), kind);
    expect_exact_derivatives(second_order(setup));
  }
}

TEST(Wave, PotentialsOfTheSlope) {
  for (const Boundary boundary : boundaries) {
    for (const Index cells : {1, 2, 3, 64, 150}) {
      if (cells == 1 && boundary == dirichlet) continue;
      const Grid grid{{{0, 0.5 * cells, cells, boundary}}};
      SCOPED_TRACE(describe(grid));
      const Built setup = build_wave({.grid = grid,
                                      .potential = formula("u_x^4 * cos(x) + sin(u) * u_x^2 + u^3"),
                                      .boundary_value = formula("cos(x)")});
      expect_force_is_gradient(second_order(setup));
      expect_exact_derivatives(second_order(setup));

      // A quadratic term only changes the speed.
      WaveInput wave{.grid = grid, .boundary_value = formula("cos(x)"), .u = formula("sin(x)")};
      wave.potential = formula("x * u_x^2 / 2");
      const Built by_potential = build_wave(wave);
      wave.potential = 0;
      wave.speed = formula("sqrt(1 + x)");
      const double energy = initial_energy(build_wave(wave)).sum.value();
      EXPECT_NEAR(initial_energy(by_potential).sum.value(), energy, 1e-14 * energy);
    }
  }
  // u = (0, 2, 0): the slopes are ±2 with means 1, and only u^3 is taken at the point.
  const Built peak = build_wave(
      {.grid = {{{0, 2, 2}}}, .potential = formula("(u^2 * u_x^2 + u^3) / 2"), .u = 2.0});
  EXPECT_DOUBLE_EQ(initial_energy(peak).sum.value(), 4 + 4 + 4);
}

TEST(Wave, RefusesBadInput) {
  const auto refuses = [](WaveInput wave, const char* key, const char* words) {
    if (wave.grid.axes.empty()) wave.grid.axes = {{0, 1, 4}};
    expect_refusal([&] { build_wave(wave); }, key, words);
  };
  expect_refusal([] { build_wave({}); }, "model.domain", "1 to 3 axes");
  refuses({.grid = {{{1, 0, 4}}}}, "model.domain", "[1, 0]");
  refuses({.grid = {{{0, NAN, 4}}}}, "model.domain", "finite");
  refuses({.grid = {{{1e16, 1e16 + 2, 4}}}}, "model.domain", "cannot resolve");
  refuses({.grid = {{{0, 1, 4}, {0, 1, 1}}}}, "model.cells", "y axis needs at least 2");
  refuses({.grid = {{{0, 1, -3, periodic}}}}, "model.cells", "-3");
  refuses({.grid = {std::vector(3, Axis{0, 1, Index{1} << 40})}}, "model.cells", "limit");
  if (available_memory() < 1e12) {
    refuses({.grid = {std::vector(3, Axis{0, 1, 1250}), 8}, .speed = formula("1 + x")},
            "model.cells", "GB of memory");
  }
  refuses({.grid = {.accuracy = 3}}, "model.accuracy", "not 3");
  refuses({.speed = 0}, "model.speed", "positive");
  refuses({.speed = 1e200}, "model.speed", "too large");
  refuses({.speed = formula("0.5 - x")}, "model.speed", "-0.125 at x = 0.625");
  refuses({.potential = formula("log(u)")}, "model.potential", "infinite at x = 0.25");
  refuses({.potential = formula("sqrt(u)")}, "model.potential", "derivative");
  refuses({.potential = formula("log(u_x - 1)")}, "model.potential", "NaN at x = 0.125");
  refuses({.grid = {{{0, 1, 4}, {0, 1, 4}}}, .potential = formula("u_x^2")}, "model.potential",
          "one axis");
  refuses({.damping = formula("1 / (x - 0.5)")}, "model.damping", "infinite at x = 0.5");
  refuses({.source = formula("sqrt(t - x)")}, "model.source", "NaN at x = 0.25");
  refuses({.boundary_value = formula("log(x)")}, "model.boundary_value", "at x = 0");
  refuses({.u = Vector(5)}, "initial.u", "5 values, but the model needs 3");
  refuses({.v = Vector{0, NAN, 0}}, "initial.v", "NaN at x = 0.5");
}

}  // namespace
}  // namespace hbvm
