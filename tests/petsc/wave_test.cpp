#include "models/wave/wave.hpp"

#include "petsc/split_models.hpp"

namespace hbvm {
namespace {

using enum Boundary;

// With every key in use.
WaveInput wave_on(const Grid& grid, bool varying) {
  const size_t axes = grid.axes.size();
  const std::string r = axes == 1 ? "x" : axes == 2 ? "(x + 2*y)" : "(x + 2*y - 3*z)";
  return {.grid = grid,
          .speed = varying ? formula("1.3 + sin(7*" + r + ")") : Formula(1.5),
          .potential =
              formula("(2 + sin(" + r + "))*u^4" + (axes == 1 ? " + (1 + x)*(u*u_x)^2/100" : "")),
          .damping = formula("cos(" + r + ")^2"),
          .source = formula("sin(3*t + " + r + ")"),
          .boundary_value = formula("cos(" + r + ")"),
          .u = formula("sin(5*" + r + " + 1)"),
          .v = formula("cos(3*" + r + ")")};
}

// Among these, parts are empty, thinner than the stencil, or end in the middle of a line.
TEST(SplitWave, HasTheSerialEquationsOnRandomGrids) {
  std::mt19937 random(1);
  for (int trial = 0; trial < 150; ++trial) {
    SCOPED_TRACE(trial);
    Grid grid{.accuracy = 2 + 2 * static_cast<int>(random() % 4)};
    const int axes = 1 + trial % 3;
    for (int a = 0; a < axes; ++a) {
      const auto boundary = static_cast<Boundary>(random() % 3);
      const Index most = random() % 2 == 0 ? 3 : a == 0 ? 180 / (axes * axes) : 9;
      const Index cells = (boundary == dirichlet ? 2 : 1) + static_cast<Index>(random() % most);
      grid.axes.push_back({0, 1.0 + a, cells, boundary});
    }
    const WaveInput wave = wave_on(grid, random() % 3 > 0);
    expect_same_equations([&] { return build_wave(wave); });
  }
}

TEST(SplitWave, HasTheSerialEquationsInRealMedia) {
  std::mt19937 random(2);
  const auto any_wall = [&] { return std::array{dirichlet, neumann, absorbing}[random() % 3]; };
  for (int trial = 0; trial < 90; ++trial) {
    SCOPED_TRACE(trial);
    Grid grid{.accuracy = 2 + 2 * static_cast<int>(random() % 4)};
    for (int a = 0; a <= trial % 3; ++a) {
      const Boundary low = random() % 5 == 0 ? periodic : any_wall();
      const Boundary high = low == periodic ? periodic : any_wall();
      grid.axes.push_back(
          Axis::between(0, 1.0 + a, 2 + static_cast<Index>(random() % 11), low, high));
    }
    Vector speeds = wiggle(grid.points(), 0.3);
    for (double& speed : speeds) speed = std::exp(speed);
    expect_same_equations([&] {
      WaveInput wave = wave_on(grid, true);
      wave.density = formula("2 + sin(5*x) + step(x - 0.43)");
      wave.boundary_value = wave.source;
      if (trial % 2 == 0) wave.speed_values = share(speeds);
      return build_wave(wave);
    });
  }
}

TEST(SplitWave, RunsAsOnOneRank) {
  const std::vector<Grid> grids{
      {{{0, 4, 37, dirichlet}}, 2},
      {{{0, 4, 3, periodic}}, 8},
      {{{0, 4, 2, dirichlet}}, 2},
      {{{0, 4, 11, periodic}, {0, 4, 14, dirichlet}}, 4},
      {{{0, 4, 7, neumann}, {0, 4, 6, dirichlet}, {0, 4, 5, periodic}}, 2}};
  for (const Grid& grid : grids) {
    SCOPED_TRACE(grid.points());
    const WaveInput wave = wave_on(grid, grid.accuracy == 2);
    expect_same_run([&] { return build_wave(wave); }, steps_of(0.1, 3));
  }
}

TEST(SplitWave, TakesLongStepsAndListedValues) {
  const Grid grid{{{0, 1, 9, periodic}, {0, 1, 10, dirichlet}, {0, 1, 7, neumann}}};
  const auto build = [&] {
    return build_wave(
        {.grid = grid, .potential = formula("u^4/4"), .u = share(wiggle(grid.points(), 0.01))});
  };
  expect_same_run(build, steps_of(0.8, 2));
}

TEST(SplitWave, StopsAtAnEvent) {
  const WaveInput wave{
      .grid = {{{0, 1, 30}}}, .potential = formula("u^4"), .u = formula("sin(pi*x)")};
  expect_same_run([&] { return build_wave(wave); }, steps_of(0.05, 20), true);
}

TEST(SplitWave, AllRanksReportAFaultThatOneFinds) {
  const Grid grid{{{0, 1, 40}}};
  expect_same_error([&] { return build_wave({.grid = grid, .u = formula("sqrt(0.91 - x)")}); },
                    "NaN at x = 0.925");
  expect_same_error([&] { return build_wave({.grid = grid, .speed = formula("0.97 - x")}); },
                    "must be positive");
  expect_same_error([&] { return build_wave({.grid = grid, .v = share(Vector(38))}); },
                    "has 38 values, but the model needs 39");
  for (const char* potential : {"log(0.91 - u)", "log(1.81 - u_x)"}) {
    const WaveInput wave{.grid = grid, .potential = formula(potential), .u = formula("x^2")};
    expect_same_error([&] { return build_wave(wave); }, "model.potential: is NaN at x = 0.9");
  }
}

}  // namespace
}  // namespace hbvm
