#include "stages/convergence.hpp"

#include <gtest/gtest.h>

#include <functional>

#include "support/ranges.hpp"

namespace hbvm {
namespace {

using Verdict = StoppingRule::Verdict;
using Updates = std::function<double(int iteration)>;  // counted from 0

struct Conditions {
  int max_iterations = 1000;
  std::int64_t steps_taken = 0;
  int patience = 3;
  double scale = 1;
  double noise = 0;
};

struct Ending {
  Verdict verdict;
  int iterations;
  StoppingRule rule;
};

Ending iterate(const Updates& updates, const Conditions& under = {}) {
  Ending ending{Verdict::going, 0, {under.max_iterations, under.steps_taken, under.patience}};
  while (ending.verdict == Verdict::going && ending.iterations <= under.max_iterations)
    ending.verdict = ending.rule.judge(updates(ending.iterations++), under.scale, under.noise);
  return ending;
}

Updates geometric(double rate, double floor = 0) {
  return [=](int i) { return std::max(std::pow(rate, i), floor); };
}

// After n updates 1, r, r², …, the sum of those not made is rⁿ / (1 − r).
TEST(StoppingRule, LeavesLessThanItsShareOfRoundOffAndWastesAtMostOneIteration) {
  for (const std::int64_t steps : {0, 99, 999'999}) {
    const double share = round_off / std::sqrt(static_cast<double>(steps + 1));
    for (const double rate : hbvm::geometric(1e-6, 0.5, 1.3)) {
      const Ending ending = iterate(geometric(rate), {.steps_taken = steps});
      ASSERT_EQ(ending.verdict, Verdict::converged) << rate;
      EXPECT_LE(std::pow(rate, ending.iterations) / (1 - rate), share) << rate;
      EXPECT_GT(std::pow(rate, ending.iterations - 2) / (1 - rate), share) << rate;
      EXPECT_EQ(ending.rule.high_floor(), 0);
    }
  }
}

TEST(StoppingRule, DoesNotDependOnTheUnits) {
  const int iterations = iterate(geometric(0.03)).iterations;
  for (const double unit : {0x1p-300, 0x1p300}) {
    EXPECT_EQ(iterate([&](int i) { return unit * std::pow(0.03, i); }, {.scale = unit}).iterations,
              iterations);
  }
}

TEST(StoppingRule, AcceptsAnExactGuessAtOnceEvenAtRest) {
  for (const double scale : {0, 1}) {
    const Ending ending = iterate([](int) { return 0.0; }, {.max_iterations = 1, .scale = scale});
    EXPECT_EQ(ending.verdict, Verdict::converged);
    EXPECT_EQ(ending.iterations, 1);
  }
}

// A nearly linear problem: the first update removes almost all, and the rest falls slowly.
TEST(StoppingRule, IsNotFlatteredByTheFirstRate) {
  const Updates updates = [](int i) { return i == 0 ? 1 : 1e-8 * std::pow(0.1, i - 1); };
  const Ending ending = iterate(updates);
  EXPECT_EQ(ending.verdict, Verdict::converged);
  EXPECT_LE(updates(ending.iterations), round_off);
}

TEST(StoppingRule, AcceptsAFloorOfRoundingErrors) {
  for (const double floor : {2, 10, 900}) {
    const Ending ending = iterate(geometric(0.3, floor * round_off));
    EXPECT_EQ(ending.verdict, Verdict::converged) << floor;
    EXPECT_LE(ending.iterations, 35) << floor;
    EXPECT_EQ(ending.rule.high_floor(), 0) << floor;
  }
}

TEST(StoppingRule, ReportsAHighFloorAndRefusesAHigherOneUnlessNoiseExplainsIt) {
  const Ending high = iterate(geometric(0.1, 1e-11));
  EXPECT_EQ(high.verdict, Verdict::converged);
  EXPECT_EQ(high.rule.high_floor(), 1e-11);
  EXPECT_EQ(iterate(geometric(0.1, 1e-9)).rule.failure(), Failure::diverged);
  const Ending noisy = iterate(geometric(0.1, 1e-9), {.noise = 1e6});
  EXPECT_EQ(noisy.verdict, Verdict::converged);
  EXPECT_EQ(noisy.rule.high_floor(), 0);
}

TEST(StoppingRule, RefusesUpdatesThatAreSmallButNeverFell) {
  EXPECT_EQ(iterate([](int) { return 1e-11; }).rule.failure(), Failure::diverged);
}

TEST(StoppingRule, WaitsOutAPauseAsLongAsItsPatience) {
  for (int patience = 3; patience <= 12; ++patience) {
    const auto after_pause = [&](int pause) {
      const Updates updates = [=](int i) { return i <= pause ? 1 + i : std::pow(0.1, i - pause); };
      return iterate(updates, {.patience = patience}).verdict;
    };
    EXPECT_EQ(after_pause(patience - 1), Verdict::converged) << patience;
    EXPECT_EQ(after_pause(patience), Verdict::failed) << patience;
  }
}

TEST(StoppingRule, NamesEachFailure) {
  const Ending growing = iterate(geometric(200), {.patience = 30});
  EXPECT_EQ(growing.rule.failure(), Failure::diverged);
  EXPECT_EQ(growing.iterations, 3);
  for (const int cap : {1, 2, 20}) {
    const Ending slow = iterate(geometric(0.9), {.max_iterations = cap});
    EXPECT_EQ(slow.rule.failure(), Failure::too_slow);
    EXPECT_EQ(slow.iterations, cap);
  }
  for (const double bad : {NAN, INFINITY}) {
    EXPECT_EQ(iterate([&](int i) { return i < 2 ? 1.0 / (1 + i) : bad; }).rule.failure(),
              Failure::not_finite);
    EXPECT_EQ(iterate(geometric(0.1), {.scale = bad}).rule.failure(), Failure::not_finite);
  }
}

TEST(StoppingRule, TellsTheRateAndTheAccuracyThatTheNextUpdateNeeds) {
  StoppingRule rule(100, 0, 3);
  rule.judge(1, 1, 0);
  EXPECT_EQ(rule.rate(), 1);
  EXPECT_EQ(rule.needed_accuracy(1), 0);
  rule.judge(1e-3, 1, 0);
  EXPECT_DOUBLE_EQ(rule.rate(), 1e-3);
  EXPECT_DOUBLE_EQ(rule.needed_accuracy(1) * 1e-6, round_off);
}

// Updates and residuals that both halve, the residuals from 8.
int iterations_under(const SolverOptions& options, int& residuals) {
  StoppingRule rule(1000, 0, 3);
  int count = 0;
  const Failure failure = rule.iterate(
      options, [&] { return rule.judge(std::ldexp(1.0, -count++), 1, 0); },
      [&] { return ++residuals, std::ldexp(8.0, -count); });
  EXPECT_EQ(failure, Failure::none);
  return count;
}

TEST(StoppingRule, EndsAtTheUsersResidualAndOtherwiseNeverAsksForIt) {
  int residuals = 0;
  EXPECT_GT(iterations_under({}, residuals), 50);
  EXPECT_EQ(residuals, 0);
  EXPECT_EQ(iterations_under({.abs_tol = 0.25}, residuals), 5);
  EXPECT_EQ(iterations_under({.rel_tol = 0.25}, residuals), 2);
  EXPECT_EQ(iterations_under({.abs_tol = 0.5, .rel_tol = 0.0625}, residuals), 3);
  EXPECT_EQ(iterations_under({.abs_tol = 100}, residuals), 1);
  EXPECT_EQ(iterations_under({.abs_tol = 0}, residuals), iterations_under({}, residuals));
}

TEST(StoppingRule, PassesOnTheFailureOfAnInnerSolver) {
  StoppingRule rule(10, 0, 3);
  EXPECT_EQ(rule.iterate(
                {.abs_tol = 1e-3}, [&] { return rule.fail(Failure::krylov); }, [] { return 1.0; }),
            Failure::krylov);
}

}  // namespace
}  // namespace hbvm
