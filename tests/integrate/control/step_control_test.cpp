// The controllers alone, against made-up errors.
#include "integrate/control/step_control.hpp"

#include <gtest/gtest.h>

#include <random>

namespace hbvm {
namespace {

using Step = StepControl::Step;
constexpr int order = 17;

struct Walk {
  std::vector<Step> steps;
  int rejections = 0;
  bool exhausted = false;

  size_t changes_of_size() const {
    size_t changes = 0;
    for (size_t i = 1; i < steps.size(); ++i) changes += steps[i].h != steps[i - 1].h ? 1 : 0;
    return changes;
  }
};

// Goes through the stops. `error` is that of a step from a time, of a size.
Walk walk(StepControl& control, double t, const std::vector<double>& stops,
          const std::function<double(double, double)>& error) {
  Walk walk;
  for (const double stop : stops) {
    control.head_for(stop);
    while (t != stop && !(walk.exhausted = control.exhausted()) && walk.steps.size() < 100'000) {
      const Step step = control.propose();
      if (control.needs_error() && !control.approve(step, error(t, std::abs(step.h)))) {
        ++walk.rejections;
        continue;
      }
      control.accept(step);
      walk.steps.push_back(step);
      t = step.end;
    }
  }
  return walk;
}

std::vector<double> samples(double start, double interval, int count) {
  std::vector<double> times;
  for (int i = 1; i <= count; ++i) times.push_back(start + i * interval);
  return times;
}

TEST(AdaptiveSteps, ReachEveryEndWhenTheErrorIsLostInRoundOff) {
  std::mt19937 random(3);
  for (int i = 0; i < 400; ++i) {
    const double end = std::uniform_real_distribution(-30.0, 30.0)(random);
    const TimeOptions time{.end = end, .tolerance = std::pow(10, -4 - i % 13)};
    const Walk taken = walk(*make_adaptive_steps(time, {order, i % 2 == 0}, 0.5), 0, {end},
                            [](double, double) { return 0; });
    ASSERT_EQ(taken.steps.back().end, end);
    EXPECT_LE(taken.steps.size(), least_blind_steps + 8);
    for (const Step& step : taken.steps)
      EXPECT_LE(std::abs(step.h), std::max(0.5, std::abs(end) / least_blind_steps) * (1 + 1e-12));
  }
}

TEST(AdaptiveSteps, SettleNearTheLongestStepThatPasses) {
  for (const bool reluctant : {false, true}) {
    for (const double first : {1e-6, 0.03, 50.0}) {
      const Walk taken = walk(*make_adaptive_steps({.end = 200}, {order, reluctant}, first), 0,
                              {200}, [](double, double h) { return 1e-8 * std::pow(h, order); });
      EXPECT_GT(taken.steps[taken.steps.size() / 2].h, 0.6);
      EXPECT_LE(taken.rejections, 3);
      for (const Step& step : taken.steps) EXPECT_LE(step.h, 1);
    }
  }
}

TEST(AdaptiveSteps, KeepTheirSizeThroughASliver) {
  const auto steps = [](const std::vector<double>& stops) {
    const auto error = [](double, double h) { return h < 0.3 ? 0 : 1e-8 * std::pow(h, order); };
    return walk(*make_adaptive_steps({.end = 20}, {order}, 0.7), 0, stops, error).steps.size();
  };
  EXPECT_LE(steps({10, 10 + 1e-9, 20}), steps({10, 20}) + 2);
}

TEST(AdaptiveSteps, DoNotFlipBetweenTwoSizesUnderARoughRecord) {
  std::mt19937 random(4);
  const Walk taken = walk(*make_adaptive_steps({.end = 40}, {order, true}, 1), 0,
                          samples(0, 0.02, 2000), [&](double, double h) {
                            const double kick = std::pow(10, -static_cast<double>(random() % 5));
                            return 3e-8 * kick * std::pow(h / 0.02, 7);
                          });
  EXPECT_LE(taken.changes_of_size(), 30U);
}

TEST(AdaptiveSteps, GiveUpAtAPoleAndPassAJump) {
  const auto across = [](double size_of_error) {
    return walk(*make_adaptive_steps({.end = 2, .tolerance = 1e-15}, {order}, 0.3), 0, {2},
                [=](double t, double h) {
                  return t < 1.1 && t + h > 1.1 ? std::max(size_of_error, h) : 0;
                });
  };
  EXPECT_TRUE(across(1e-2).exhausted);
  EXPECT_EQ(across(0).steps.back().end, 2);
  EXPECT_LE(across(0).steps.size(), 150U);
}

TEST(BreakPoints, AreMetExactlyByStepsOfOneSize) {
  for (const double start : {0.0, 0.37, -250.0}) {
    const std::vector<double> stops = samples(start, 0.02, 1500);
    const TimeOptions time{.start = start, .end = stops.back(), .step = 0.015};
    for (const auto& control :
         {make_fixed_steps(time), make_adaptive_steps(time, {order, true}, 1)}) {
      const Walk taken = walk(*control, start, stops, [](double, double) { return 0; });
      EXPECT_EQ(taken.steps.size(), control->needs_error() ? 1500U : 3000U);
      EXPECT_LE(taken.changes_of_size(), 2U) << start;
    }
  }
}

}  // namespace
}  // namespace hbvm
