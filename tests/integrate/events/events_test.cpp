#include "integrate/events/events.hpp"
#include "integrate/step_integrator.hpp"

#include <gtest/gtest.h>

#include <random>

#include "support/ranges.hpp"
#include "support/systems.hpp"

namespace hbvm {
namespace {

constexpr double pi = std::numbers::pi;

using Times = std::vector<double>;

Times times_of(const Result& result) {
  Times times;
  for (const Occurrence& event : result.events) times.push_back(event.t);
  return times;
}

void expect_times(const Result& result, const Times& expected, double accuracy) {
  EXPECT_EQ(result.summary.status, Status::ok) << result.summary.message;
  ASSERT_EQ(result.events.size(), expected.size());
  EXPECT_LE(distance(times_of(result), expected), accuracy);
}

// Even in the logarithm.
double draw(std::mt19937& random, double low, double high) {
  return low * std::pow(high / low, std::ldexp(random(), -32));
}

enum class Kind { small, block, caputo };

struct Flight {
  std::string name;
  Kind kind;
  double forwards;
  std::optional<double> step;
};
void PrintTo(const Flight& flight, std::ostream* out) { *out << flight.name; }

// A body in free flight, which every stepper follows exactly at any step. Events are written as
// functions of the distance x that it has flown, and the results hold distances for times.
class EventsInFlight : public testing::TestWithParam<Flight> {
 protected:
  struct Wanted {
    std::function<double(double x)> when;
    int direction = 0;
    bool stop = false;
  };

  static Result fly(const std::vector<Wanted>& wanted) {
    const auto& [name, kind, forwards, step] = GetParam();
    Output output;
    for (const auto& [when, direction, stop] : wanted) {
      output.events.push_back({std::to_string(output.events.size()),
                               [when = when](double, In y) { return when(y[0]); }, direction,
                               stop});
    }
    Options options{.time = {.end = forwards * length, .step = step}};
    if (kind == Kind::block) options.solver.nonlinear = Nonlinear::newton_krylov;
    // D^½ √x = Γ(3/2)
    const double rate = kind == Kind::caputo ? std::tgamma(1.5) : forwards;
    if (kind == Kind::caputo) {
      options.time.caputo = 0.5;
      for (Event& event : output.events) {
        event.when = [when = event.when](double t, In y) {
          return when(t, std::array{y[0] * y[0]});
        };
      }
    }
    Result result = integrate(FirstOrderSystem{.rhs = [=](double, In, Out f) { f[0] = rate; }}, {0},
                              options, output);
    for (Occurrence& event : result.events) event.t *= forwards;
    result.summary.time.reached *= forwards;
    return result;
  }

  static constexpr double length = 10;
  static constexpr double accuracy = 1e-13;
  std::mt19937 random_{13};
};

TEST_P(EventsInFlight, AreAllFoundHoweverFastTheFunction) {
  for (const double highest : {3, 10, 30, 100, GetParam().kind == Kind::caputo ? 300 : 2000}) {
    const double rate = draw(random_, highest / 2, highest), phase = draw(random_, 0.1, 3);
    SCOPED_TRACE(rate);
    const auto wave = [=](double x) { return std::sin(rate * x + phase); };
    Times all, rising;
    for (int n = 1; n * pi - phase < rate * length; ++n) {
      all.push_back((n * pi - phase) / rate);
      if (n % 2 == 0) rising.push_back(all.back());
    }
    expect_times(fly({{wave}}), all, accuracy);
    if (highest <= 100) expect_times(fly({{wave, 1}}), rising, accuracy);
  }
}

TEST_P(EventsInFlight, AreFoundWhereAFastFunctionOnlyGrazesZero) {
  for (const double depth : {1e-2, 1e-5, 1e-9}) {
    const double rate = draw(random_, 5, 30), half_width = std::acos(1 - depth);
    Times expected;
    for (const double bottom : spaced(pi, rate * length + half_width, two_pi)) {
      for (const double phase : {bottom - half_width, bottom + half_width})
        if (phase < rate * length) expected.push_back(phase / rate);
    }
    expect_times(fly({{[=](double x) { return std::cos(rate * x) + 1 - depth; }}}), expected,
                 1e-10);
    expect_times(fly({{[=](double x) { return std::cos(rate * x) + 1 + depth; }}}), {}, 0);
  }
}

TEST_P(EventsInFlight, AreToldApartWhenCloseTogether) {
  for (int trial = 0; trial < 20; ++trial) {
    const double a = draw(random_, 1, 9), gap = draw(random_, 1e-10, 1e-1);
    SCOPED_TRACE(testing::Message() << a << ", " << gap);
    const auto pair = [=](double x) { return (x - a) * (x - a - gap); };
    expect_times(fly({{pair}}), {a, a + gap}, accuracy);
    expect_times(fly({{[=](double x) { return pair(x) * (x - a - 2 * gap); }}}),
                 {a, a + gap, a + 2 * gap}, accuracy);
    expect_times(fly({{[=](double x) { return std::abs(x - a) - gap; }}}), {a - gap, a + gap},
                 accuracy);
  }
}

// With u = (x − a) / size, u − (π/2) sin u has its zeros at 0 and ±π/2.
TEST_P(EventsInFlight, AreFoundWhereARippleTriplesACrossing) {
  for (int trial = 0; trial < 10; ++trial) {
    const double a = draw(random_, 1, 9), size = draw(random_, 1e-7, 1e-1);
    expect_times(
        fly({{[=](double x) { return x - a - size * pi / 2 * std::sin((x - a) / size); }}}),
        {a - size * pi / 2, a, a + size * pi / 2}, accuracy);
  }
}

TEST_P(EventsInFlight, AreFoundInADipWhoseFlanksAreSeen) {
  for (int trial = 0; trial < 20; ++trial) {
    const double a = draw(random_, 1, 9), width = draw(random_, 2e-3, 1e-1);
    SCOPED_TRACE(testing::Message() << a << ", " << width);
    expect_times(fly({{[=](double x) { return 0.5 - 1 / (1 + std::pow((x - a) / width, 2)); }}}),
                 {a - width, a + width}, accuracy);
  }
}

TEST_P(EventsInFlight, CountSoonAfterAStartAtZeroButNotThere) {
  for (const double soon : geometric(1e-10, 5, 7)) {
    SCOPED_TRACE(soon);
    expect_times(fly({{[=](double x) { return x * (soon - x); }}}), {soon}, accuracy);
  }
  for (const int power : {1, 2, 5})
    expect_times(fly({{[=](double x) { return std::pow(x, power); }}}), {}, 0);
}

TEST_P(EventsInFlight, CountOnceWhereAFunctionStaysAtZero) {
  for (int trial = 0; trial < 5; ++trial) {
    const double a = draw(random_, 1, 4), b = a + draw(random_, 0.1, 5);
    const auto through = [=](double x) { return std::max(a - x, 0.0) - std::max(x - b, 0.0); };
    expect_times(fly({{through}}), {a}, accuracy);
    expect_times(fly({{through, 1}}), {}, 0);
    expect_times(fly({{[=](double x) { return std::abs(through(x)); }}}), {a}, accuracy);
    expect_times(fly({{[=](double x) { return std::max(x - a, 0.0) * (b - x); }}}), {b}, accuracy);
  }
  expect_times(fly({{[](double) { return 0.0; }}}), {}, 0);
}

TEST_P(EventsInFlight, CountOnceAtTheEndOfAStep) {
  for (const double a : {2.5, 5.0, 7.5}) {
    for (const double off : {0.0, 1e-15, -1e-15, 4e-15, -4e-15})
      expect_times(fly({{[=](double x) { return x - a + off; }}}), {a}, accuracy);
  }
}

TEST_P(EventsInFlight, AreFoundAtJumps) {
  const double period = draw(random_, 0.3, 1);
  Times expected;
  for (int n = 1; n * period / 2 < length; ++n) expected.push_back(n * period / 2);
  expect_times(fly({{[=](double x) { return std::fmod(x, period) - period / 2; }}}), expected,
               accuracy);
  expect_times(fly({{[=](double x) { return std::fmod(x, period) < period / 2 ? -1 : 3; }}}),
               expected, accuracy);
}

TEST_P(EventsInFlight, ComeInOrderUntilOneStopsTheRun) {
  const Result result = fly({{[](double x) { return std::sin(pi * x); }},
                             {[](double x) { return x - 4.6; }, 0, true},
                             {[](double x) { return (x - 0.5) * (x - 4.4); }, 1, true},
                             {[](double x) { return x - 2.2; }},
                             {[](double x) { return std::sin(1 / (x - 4.5)) + (x < 4.45) * 2; }}});
  expect_times(result, {1, 2, 2.2, 3, 4, 4.4}, accuracy);
  EXPECT_EQ(result.events.back().name, "2");
  EXPECT_EQ(result.summary.time.reached, result.events.back().t);
}

TEST_P(EventsInFlight, StopTheRunBeforeAFunctionLosesItsValue) {
  for (int trial = 0; trial < 8; ++trial) {
    const double edge = draw(random_, 2, 9), level = draw(random_, 1e-5, 1);
    SCOPED_TRACE(testing::Message() << edge << ", " << level);
    const auto root = [=](double x) { return std::sqrt(edge - x); };
    expect_times(fly({{[=](double x) { return root(x) - level; }, 0, true}}),
                 {edge - level * level}, accuracy);
    expect_times(fly({{root, -1, true}}), {edge}, accuracy);
    expect_times(fly({{[=](double x) { return root(x) + 1; }},
                      {[=](double x) { return x - edge; }, 0, true}}),
                 {edge}, accuracy);
  }
}

TEST_P(EventsInFlight, FailTheRunWhereAFunctionLosesItsValue) {
  for (int trial = 0; trial < 8; ++trial) {
    const double middle = draw(random_, 3, 8), half = draw(random_, 1e-3, 1);
    const auto root = [=](double x) { return std::sqrt(std::abs(x - middle) - half) - 0.5; };
    const Result result = fly({{root}, {[](double x) { return x - 9.5; }, 0, true}});
    EXPECT_EQ(result.summary.status, Status::failed);
    EXPECT_NE(result.summary.message.find("the event \"0\" is NaN"), std::string::npos);
    EXPECT_NEAR(result.summary.time.reached, middle - half, accuracy);
    EXPECT_LE(distance(times_of(result), Times{middle - half - 0.25}), accuracy);
  }
}

TEST_P(EventsInFlight, AreNotChasedThroughRoundingErrors) {
  int calls = 0;
  const Result result = fly({{[&](double x) {
    ++calls;
    return std::pow(std::sin(x), 2) + std::pow(std::cos(x), 2) - 1;
  }}});
  EXPECT_EQ(result.summary.status, Status::ok);
  EXPECT_LT(calls, 1000 * result.summary.time.steps);
}

INSTANTIATE_TEST_SUITE_P(, EventsInFlight,
                         testing::Values(Flight{"small", Kind::small, 1, {}},
                                         Flight{"small_backwards", Kind::small, -1, {}},
                                         Flight{"small_one_step", Kind::small, 1, 10},
                                         Flight{"block", Kind::block, 1, {}},
                                         Flight{"block_fixed_backwards", Kind::block, -1, 2.5},
                                         Flight{"caputo", Kind::caputo, 1, {}},
                                         Flight{"caputo_fixed", Kind::caputo, 1, 2.5}),
                         [](const auto& info) { return info.param.name; });

const FirstOrderSystem small_spring{.rhs = [](double, In y, Out f) {
  f[0] = y[1];
  f[1] = -y[0];
}};
const SecondOrderSystem block_spring{.stiffness = {1, 1, {{0, 0, 1}}}};

// u = sin t, on the small stepper and on the block stepper.
std::array<Result, 2> swing(const Options& options, const Event& event) {
  return {integrate(small_spring, {0, 1}, options, {.events = {event}}),
          integrate(block_spring, {0}, {1}, options, {.events = {event}})};
}

TEST(Events, AreLocatedToTheToleranceInBothDirectionsOfTime) {
  const auto height = [](double, In y) { return y[1]; };
  for (const double sign : {1, -1}) {
    const Result result =
        integrate(kepler(), kepler_state(0.6, 0), {.time = {.end = sign * 20, .tolerance = 1e-11}},
                  {.events = {{"any", height}, {"rising", height, 1}}});
    Times expected;
    for (int half = 1; half <= 6; ++half)
      expected.insert(expected.end(), (half % 2 == 0) == (sign > 0) ? 2 : 1, sign * half * pi);
    expect_times(result, expected, 1e-9);
    for (const Occurrence& event : result.events) EXPECT_NEAR(event.y[1], 0, 1e-14);
  }
}

TEST(Events, FindTwoZerosInOneStepAndStopTheRun) {
  const Options options{.time = {.end = 9, .step = 3}, .method = {.s = 8}};
  const auto near_top = [](double, In y) { return y[0] - 0.95; };
  const double first = std::asin(0.95);
  for (const Result& both : swing(options, {"top", near_top})) {
    // The method itself loses 3e-11 of phase in each of the three steps.
    expect_times(both, {first, pi - first, two_pi + first, 3 * pi - first}, 2e-10);
    EXPECT_NEAR(both.events.at(0).t, first, 1e-10);
  }
  for (const Result& stopped : swing(options, {"top", near_top, -1, true})) {
    expect_times(stopped, {pi - first}, 1e-10);
    EXPECT_NEAR(stopped.summary.time.reached, pi - first, 1e-10);
    EXPECT_NEAR(stopped.final[0], 0.95, 1e-14);
  }
}

TEST(Events, StopTheRunOnTheLevelItselfAtAnyTolerance) {
  for (int digits = 3; digits <= 12; ++digits) {
    const double tolerance = std::pow(10, -digits), level = -0.09 * digits / 2;
    const Event stop{"", [=](double, In y) { return y[0] - level; }, 0, true};
    for (const Result& result : swing({.time = {.end = 9, .tolerance = tolerance}}, stop)) {
      expect_times(result, {pi - std::asin(level)}, 10 * tolerance);
      EXPECT_NEAR(result.final[0], level, 1e-14) << digits;
      EXPECT_EQ(result.events.at(0).y, result.final);
      EXPECT_EQ(result.events.at(0).t, result.summary.time.reached);
    }
  }
}

// These are too shallow for the step's own polynomial to show.
TEST(Events, AreFoundWhereTheMotionGrazesALevel) {
  std::mt19937 random(1);
  for (int trial = 0; trial < 60; ++trial) {
    const int s = 3 + trial % 6;
    const double step = draw(random, 0.5, 1) * std::pow(s / 8.0, 2), depth = 1e-8;
    SCOPED_TRACE(testing::Message() << "s = " << s << ", step " << step);
    const Options options{.time = {.end = 3, .step = step}, .method = {.s = s}};
    const double first = std::asin(1 - depth);
    for (const Result& result :
         swing(options, {"", [=](double, In y) { return y[0] - 1 + depth; }}))
      expect_times(result, {first, pi - first}, 1e-6);
    for (const Result& result :
         swing(options, {"", [=](double, In y) { return y[0] - 1 - depth; }}))
      expect_times(result, {}, 0);
  }
}

TEST(Events, CatchABallHoweverGentlyItIsThrown) {
  const SecondOrderSystem block{.force = [](double, In, Out g) { g[0] = -2; }};
  const FirstOrderSystem small{.rhs = [](double, In y, Out f) {
    f[0] = y[1];
    f[1] = -2;
  }};
  const Output landing{.events = {{"ground", [](double, In y) { return y[0]; }, -1, true}}};
  for (const Options& options :
       {Options{.time = {.end = 200}}, Options{.time = {.end = 200, .step = 50}},
        Options{.time = {.end = 200, .step = 50}, .method = {.s = 1}}}) {
    for (const double speed : geometric(1e-4, 200, 3)) {
      SCOPED_TRACE(speed);
      expect_times(integrate(small, {0, speed}, options, landing), {speed}, 1e-7);
      expect_times(integrate(block, {0}, {speed}, options, landing), {speed}, 1e-7);
    }
  }
}

// u'' + u = t^n from rest, where u > 0 until t = 2π at least.
TEST(Events, AreNotMadeUpWhereAMotionStartsFlat) {
  const Output output{.events = {{"u", [](double, In y) { return y[0]; }},
                                 {"root", [](double, In y) { return std::sqrt(y[0]) + 1; }}}};
  for (const int n : {0, 1, 2, 3, 5}) {
    const SecondOrderSystem block{.stiffness = {1, 1, {{0, 0, 1}}},
                                  .load = [=](double t, Out f) { f[0] = std::pow(t, n); }};
    const FirstOrderSystem small{.rhs = [=](double t, In y, Out f) {
      f[0] = y[1];
      f[1] = std::pow(t, n) - y[0];
    }};
    for (int digits = 4; digits <= 12; ++digits) {
      SCOPED_TRACE(testing::Message() << "n = " << n << ", " << digits << " digits");
      Options options{.time = {.end = 5, .tolerance = std::pow(10, -digits)}};
      expect_times(integrate(small, {0, 0}, options, output), {}, 0);
      for (const LinearPart linear : {LinearPart::pade, LinearPart::exact}) {
        options.method.linear = linear;
        expect_times(integrate(block, {0}, {0}, options, output), {}, 0);
      }
    }
  }
}

TEST(Events, CostOneSurveyInAStepWithoutAnyAndFewCallsOtherwise) {
  constexpr int steps = 400, s = 5, survey = 2 * s, zeros = 31;
  const Options options{.time = {.end = 100, .step = 100.0 / steps}, .method = {.s = s}};
  const auto calls_for = [&](double level) {
    int calls = 0;
    const auto when = [&](double, In y) { return ++calls, y[0] - level; };
    integrate(small_spring, {0, 1}, options, {.events = {{"", when}}});
    return calls;
  };
  EXPECT_EQ(calls_for(1.01), 1 + steps * survey);
  EXPECT_LE(calls_for(0.3), steps * survey + zeros * 40);
}

TEST(Events, LeaveThePathAlone) {
  const Options options{.time = {.end = 10}};
  const Output output{.events = {{"", [](double, In y) { return std::sin(30 * y[0]); }}}};
  EXPECT_EQ(integrate(kepler(), kepler_state(0.6, 0), options, output).final,
            integrate(kepler(), kepler_state(0.6, 0), options).final);
}

TEST(Events, FailTheRunWhereTheirZerosCannotBeIsolated) {
  const hbvm::Setup setup = build_wave(line_wave(4));
  StepIntegrator integrator(*setup.model, setup.initial, {.time = {.end = 2, .step = 1}});
  const auto endless = [](double t, In) { return std::sin(1 / (0.5 - t)); };
  EventFinder finder({WatchedEvent{{"endless", endless}}}, integrator, 2000);
  ASSERT_TRUE(integrator.step());
  const std::vector<Occurrence>& found = finder.after_step();
  const Summary summary = integrator.summary();
  EXPECT_EQ(summary.status, Status::failed);
  EXPECT_NE(summary.message.find("\"endless\" were not isolated by 2000"), std::string::npos);
  // Up to where it ends, the run has all its events.
  ASSERT_GT(found.size(), 10U);
  EXPECT_EQ(std::ssize(found), std::floor(1 / (0.5 - summary.time.reached) / pi));
  for (size_t i = 0; i < found.size(); ++i)
    EXPECT_NEAR(found[i].t, 0.5 - 1 / (pi * (i + 1)), 1e-15);
}

TEST(Events, AreTheSameAfterARestoreAtAnyStep) {
  const std::vector<WatchedEvent> events{
      {{"ends", [](double t, In) { return (t - 0.25) * (t - 0.5); }}},
      {{"fast", [](double, In y) { return std::sin(40 * y[7]); }}}};
  const Options options{.time = {.end = 1, .step = 0.125}};
  const hbvm::Setup setup = build_wave(line_wave(16));
  const auto times = [&](bool restoring) {
    Times found;
    std::optional<StepIntegrator> integrator(std::in_place, *setup.model, setup.initial, options);
    std::optional<EventFinder> finder(std::in_place, events, *integrator);
    while (integrator->step()) {
      for (const Occurrence& event : finder->after_step()) found.push_back(event.t);
      if (!restoring) continue;
      const Snapshot snapshot = integrator->save();
      integrator.emplace(*setup.model, setup.initial, options).restore(snapshot);
      finder.emplace(events, *integrator);
    }
    return found;
  };
  const Times whole = times(false);
  EXPECT_EQ(std::ranges::count(whole, 0.25), 1);
  EXPECT_EQ(std::ranges::count(whole, 0.5), 1);
  EXPECT_GT(whole.size(), 10U);
  EXPECT_EQ(times(true), whole);
}

}  // namespace
}  // namespace hbvm
