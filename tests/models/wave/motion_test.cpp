#include "models/motion_tools.hpp"
#include "models/wave/wave.hpp"

namespace hbvm {
namespace {

// u and v = ∂u/∂t of a formula of t and the coordinates.
Vector wave_state(const Grid& grid, const Formula& u, double t) {
  return build_wave(
             {.grid = grid, .u = u.substitute("t", t), .v = u.derivative("t").substitute("t", t)})
      .initial;
}

TEST(WaveMotion, StandingWaveInABoxWithEveryKindOfWall) {
  const Grid grid{
      {{0, pi, 16}, {0, pi, 16, Boundary::neumann}, {0, 2 * pi, 24, Boundary::periodic}}, 8};
  const Formula exact = formula("5 + sin(x) * cos(y) * sin(z) * cos(sqrt(12) * t)");
  const Outcome outcome = run(
      build_wave({.grid = grid, .speed = 2, .boundary_value = 5, .u = exact.substitute("t", 0)}), 1,
      2, 6, 6);
  EXPECT_LT(distance(outcome.table, wave_state(grid, exact, 1)), 3e-8);
  EXPECT_LT(outcome.energy_error(), 1e-13);
}

TEST(WaveMotion, ManufacturedSolutionWithDampingSourceAndPotential) {
  const Formula exact = formula("cos(x) * sin(2*t) + cos(2*x) * t");
  WaveInput wave{.grid = {{{0, pi, 150, Boundary::neumann}}, 8},
                 .speed = formula("2 + cos(x)"),
                 .potential = formula("(2 + sin(x)) * u^4"),
                 .damping = formula("1 + x"),
                 .v = exact.derivative("t").substitute("t", 0)};
  wave.source = exact.derivative("t").derivative("t") + wave.damping * exact.derivative("t") -
                (wave.speed * wave.speed * exact.derivative("x")).derivative("x") +
                wave.potential.derivative("u").substitute("u", exact);
  const Outcome outcome = run(build_wave(wave), 1, 20, 12, 6);
  EXPECT_LT(distance(outcome.table, wave_state(wave.grid, exact, 1)), 1e-9);
  EXPECT_LT(outcome.energy_error(), 1e-13);
}

TEST(WaveMotion, SlopePotentialKeepsTheEnergy) {
  for (const Boundary boundary : {Boundary::dirichlet, Boundary::periodic, Boundary::neumann}) {
    const Outcome outcome = run(build_wave({.grid = {{{0, 1, 100, boundary}}},
                                            .potential = formula("u_x^4 / 4 + u^2 * u_x^2 + u^4"),
                                            .boundary_value = 0.5,
                                            .u = formula("0.5 + sin(2*pi*x)^2 / 10")}),
                                0.2, 20, 8, 4);
    EXPECT_LT(outcome.energy_error(), 1e-13);
  }
  // A quadratic one is a linear problem: here the speed becomes 2.
  const Formula u = formula("sin(pi * x)");
  const Grid grid{{{0, 1, 100}}};
  EXPECT_LT(distance(run(build_wave({.grid = grid, .potential = formula("1.5 * u_x^2"), .u = u}), 1,
                         5, 4, 4)
                         .table,
                     run(build_wave({.grid = grid, .speed = 2, .u = u}), 1, 5, 4, 4).table),
            1e-12);
}

}  // namespace
}  // namespace hbvm
