// The models under the integrator, against closed forms.
#include <fmt/core.h>

#include "integrate/integrator.hpp"
#include "models/linear/linear.hpp"
#include "models/model_tools.hpp"
#include "models/structure/structure.hpp"
#include "models/wave/wave.hpp"

namespace hbvm {
namespace {

struct Outcome {
  Vector table;
  Summary summary;

  double energy_error() const { return summary.energy.value().max_rel_error.value(); }
};

Outcome run(const Built& setup, double end, int steps, int k, int s) {
  Integrator integrator(*setup.model, setup.initial,
                        {.time = {.end = end, .step = end / steps}, .method = {k, s}});
  while (integrator.running()) integrator.step();
  Outcome outcome{Vector(setup.layout.rows() * setup.layout.fields.size()), integrator.summary()};
  EXPECT_EQ(outcome.summary.status, Status::ok) << outcome.summary.message;
  Vector state(setup.initial.size());
  integrator.state(state);
  if (setup.present) {
    setup.present(end, state, outcome.table);
  } else {
    outcome.table = state;
  }
  return outcome;
}

// u and v = ∂u/∂t of a formula of t and the coordinates.
Vector wave_state(const Grid& grid, const Formula& u, double t) {
  return build_wave(
             {.grid = grid, .u = u.substitute("t", t), .v = u.derivative("t").substitute("t", t)})
      .initial;
}

// The same for a formula of t for each unknown.
Vector motion(const std::vector<std::string>& unknowns, double t) {
  Vector state(2 * unknowns.size());
  for (size_t i = 0; i < unknowns.size(); ++i) {
    const Formula u = formula(unknowns[i]);
    state[i] = u.substitute("t", t).constant().value();
    state[unknowns.size() + i] = u.derivative("t").substitute("t", t).constant().value();
  }
  return state;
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

TEST(StructureMotion, DampedAndForcedOscillatorOnAHeldSupport) {
  // 2u'' + 4u' + 10(u − 3) = 8 sin t + 4 cos t
  const std::vector<std::string> exact{"3", "3 + sin(t) + exp(-t) * cos(2*t)"};
  const Outcome outcome =
      run(build_structure({.stiffness = dense({{10, -10}, {-10, 10}}),
                           .mass = dense({{7, 0}, {0, 2}}),
                           .rayleigh = {1, 0.2},
                           .fixed = {1},
                           .load = {{{0, 8}, formula("sin(t)")}, {{1, 4}, formula("cos(t)")}},
                           .u = Vector{3, 4}}),
          3, 12, 8, 6);
  EXPECT_LT(distance(outcome.table, motion(exact, 3)), 1e-13);
  EXPECT_LT(outcome.energy_error(), 1e-13);
}

TEST(StructureMotion, FreeBodyDriftsWhileItVibrates) {
  const std::vector<std::string> exact{"5*t + cos(2*t)", "5*t - cos(2*t)"};
  const Outcome outcome =
      run(build_structure({.stiffness = dense({{2, -2}, {-2, 2}}), .u = Vector{1, -1}, .v = 5.0}),
          10, 20, 8, 8);
  EXPECT_LT(distance(outcome.table, motion(exact, 10)), 1e-12);
  EXPECT_LT(outcome.energy_error(), 1e-13);
}

TEST(StructureMotion, GyroscopicTermTurnsTheVelocityAndDoesNoWork) {
  const Outcome outcome = run(build_structure({.stiffness = dense({{0, 0}, {0, 0}}),
                                               .damping = dense({{0, 1}, {-1, 0}}),
                                               .u = Vector{1, 0},
                                               .v = Vector{0, 1}}),
                              5, 10, 6, 6);
  EXPECT_LT(distance(outcome.table, motion({"cos(t)", "sin(t)"}, 5)), 1e-13);
  EXPECT_NEAR(outcome.summary.energy.value().final, 0.5, 1e-15);
}

// The loads are made for this motion, in which the second unknown has no mass.
TEST(StructureMotion, MasslessUnknownUnderALoadKeepsTheOrder) {
  const std::vector<std::string> exact{"sin(t)", "cos(2*t)"};
  for (const double damping : {0.0, 0.5}) {
    for (const char* potential : {"0", "u^4 / 4"}) {
      SCOPED_TRACE(fmt::format("damping {}, potential {}", damping, potential));
      const Vector start = motion(exact, 0);
      StructureInput structure{.stiffness = dense({{2, -1}, {-1, 2}}),
                               .mass = dense({{1, 0}, {0, 0}}),
                               .rayleigh = {0, damping},
                               .potential = formula(potential),
                               .u = Vector{start[0], start[1]},
                               .v = Vector{start[2], start[3]}};
      for (int i = 0; i < 2; ++i) {
        const Formula u = formula(exact[i]), spring = 2 * u - formula(exact[1 - i]);
        structure.load.push_back({{1.0 - i, 1.0 * i},
                                  (1 - i) * u.derivative("t").derivative("t") + spring +
                                      damping * spring.derivative("t") +
                                      structure.potential.derivative("u").substitute("u", u)});
      }
      const Built setup = build_structure(structure);
      const Outcome coarse = run(setup, 2, 16, 6, 3), fine = run(setup, 2, 32, 6, 3);
      const double order = std::log2(distance(coarse.table, motion(exact, 2)) /
                                     distance(fine.table, motion(exact, 2)));
      EXPECT_NEAR(order, 6, 0.3);
      EXPECT_LT(fine.energy_error(), 1e-13);
    }
  }
}

TEST(StructureMotion, MasslessVelocityGathersNoRoundOff) {
  const Vector state =
      run(build_structure(
              {.stiffness = dense({{1, -1}, {-1, 3}}), .mass = dense({{1, 0}, {0, 0}}), .u = 1.0}),
          2, 2000, 3, 3)
          .table;
  EXPECT_NEAR(state[3], state[2] / 3, 1e-15);
}

TEST(StructureMotion, MasslessUnknownBetweenDampedSprings) {
  // Two unit springs in series: u'' + 0.2 u' + u = 0 for a mass of 1/2, and the joint is at u/2.
  const std::string u = "exp(-t/10) * (cos(sqrt(0.99)*t) + sin(sqrt(0.99)*t) / sqrt(99))";
  const Outcome outcome = run(build_structure({.stiffness = dense({{1, -1}, {-1, 2}}),
                                               .mass = dense({{0.5, 0}, {0, 0}}),
                                               .rayleigh = {0, 0.2},
                                               .u = Vector{1, 9},
                                               .v = Vector{0, 9}}),
                              5, 10, 6, 6);
  EXPECT_LT(distance(outcome.table, motion({u, u + " / 2"}, 5)), 1e-12);
}

TEST(LinearMotion, Rotation) {
  const Outcome outcome = run(build_linear({.matrix = dense({{0, 1}, {-4, 0}}),
                                            .energy = dense({{4, 0}, {0, 1}}),
                                            .y = Vector{1, 0}}),
                              3, 10, 6, 6);
  EXPECT_LT(distance(outcome.table, motion({"cos(2*t)"}, 3)), 1e-13);
  EXPECT_LT(outcome.energy_error(), 1e-14);
}

}  // namespace
}  // namespace hbvm
