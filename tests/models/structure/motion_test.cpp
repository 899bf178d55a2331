#include <fmt/core.h>

#include "models/motion_tools.hpp"
#include "models/structure/structure.hpp"

namespace hbvm {
namespace {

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

}  // namespace
}  // namespace hbvm
