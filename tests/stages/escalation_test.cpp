#include "stages/escalation.hpp"

#include <gtest/gtest.h>

#include <string>

#include "stages/estimates.hpp"

namespace hbvm {
namespace {

using enum Nonlinear;

// Writes down what is tried: F, S or K for an iteration, and j for a new Jacobian.
struct Script {
  Nonlinear works = fixed_point;  // this and all stronger ones
  bool needs_jacobian = false;
  bool has_jacobian = true;
  bool may_rise = true;
  Nonlinear strongest = newton_krylov;

  std::string play(Escalation& escalation) const {
    std::string log;
    const Failure failure = escalation.solve(
        fixed_point, strongest,
        [&](Nonlinear kind) {
          log += " FSK"[static_cast<int>(kind)];
          const bool stale = needs_jacobian && log.find('j') == std::string::npos;
          return kind >= works && !stale ? Failure::none : Failure::diverged;
        },
        [&] { return has_jacobian && log.find('j') == std::string::npos && (log += 'j', true); },
        [&] { return may_rise; });
    return failure == Failure::none ? log : log + " fails";
  }
};

TEST(Escalation, TriesAFreshJacobianAndThenAStrongerIteration) {
  const auto first_step = [](const Script& script) {
    Escalation escalation;
    return script.play(escalation);
  };
  EXPECT_EQ(first_step({}), "F");
  EXPECT_EQ(first_step({.works = simplified_newton}), "FS");
  EXPECT_EQ(first_step({.needs_jacobian = true}), "FSjS");
  EXPECT_EQ(first_step({.works = newton_krylov}), "FSjSK");
  EXPECT_EQ(first_step({.works = newton_krylov, .has_jacobian = false}), "FSK");
  EXPECT_EQ(first_step({.works = newton_krylov, .strongest = simplified_newton}), "FSjS fails");
  EXPECT_EQ(first_step({.works = simplified_newton, .strongest = fixed_point}), "F fails");
  EXPECT_EQ(first_step({.works = simplified_newton, .may_rise = false}), "F fails");
}

TEST(Escalation, KeepsWhatWorkedForAWhileAndThenTriesThePreferredAgain) {
  Escalation escalation;
  Script{.works = simplified_newton}.play(escalation);
  for (int step = 1; step < Escalation::retry_period; ++step)
    EXPECT_EQ(Script{}.play(escalation), "S");
  EXPECT_EQ(Script{}.play(escalation), "F");
}

TEST(JacobianAge, IsDueOnceTheLostIterationsHavePaidForANewOne) {
  const auto cost = [] { return 10; };
  JacobianAge age{.fast_enough = 8, .too_slow = 30};
  for (const int iterations : {12, 15, 15, 3}) age.enter(iterations);
  EXPECT_FALSE(age.is_due([] { return 0; }));
  age.enter(20);
  EXPECT_FALSE(age.is_due(cost));
  age.enter(20);
  EXPECT_TRUE(age.is_due(cost));
  age.renew();
  EXPECT_FALSE(age.is_due(cost));
  age.enter(40);  // too slow even when fresh
  EXPECT_TRUE(age.is_due(cost));
}

TEST(MoreNodes, AreWantedForAChangeAboveRoundOffThatANudgeDoesNotMove) {
  EXPECT_TRUE(shows_too_few_nodes(1e-12, round_off, [](double) { return 1e-16; }));
  EXPECT_FALSE(shows_too_few_nodes(1e-12, round_off, [](double) { return 1e-12; }));
  EXPECT_FALSE(shows_too_few_nodes(1e-15, round_off, [](double) { return 0.0; }));
  EXPECT_FALSE(shows_too_few_nodes(NAN, round_off, [](double) { return 0.0; }));
}

}  // namespace
}  // namespace hbvm
