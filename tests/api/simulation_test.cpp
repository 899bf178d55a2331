#include "hbvm/simulation.hpp"

#include <gtest/gtest.h>

#include <cmath>
#include <numbers>

#include "hbvm/error.hpp"

namespace hbvm {
namespace {

using std::numbers::pi;

// Unknown 2 is held, so the others swing alone: u1 = cos t and u3 = cos(2t)/2.
Problem two_masses() {
  return {
      .model = models::Structure{.stiffness = SparseMatrix::diagonal(std::vector{1.0, 9.0, 4.0}),
                                 .fixed = {2}},
      .initial = {{"u", {1, 0, 0.5}}},
      .options = {.time = {.end = 5, .tolerance = 1e-11}}};
}

void expect_exact(std::span<const double> state, double t) {
  const std::vector exact{std::cos(t),  0.0, std::cos(2 * t) / 2,
                          -std::sin(t), 0.0, -std::sin(2 * t)};
  ASSERT_EQ(state.size(), exact.size());
  for (size_t i = 0; i < exact.size(); ++i)
    EXPECT_NEAR(state[i], exact[i], 1e-9) << i << " at " << t;
}

std::string error_of(Problem problem) {
  try {
    integrate(std::move(problem));
  } catch (const InputError& error) {
    return error.what();
  }
  return "none";
}

TEST(Simulation, FollowsThePathOfAWholeRun) {
  Simulation simulation(two_masses());
  expect_exact(simulation.state(), 0);
  EXPECT_TRUE(simulation.curve().states.empty());
  EXPECT_EQ(simulation.summary().status, Status::interrupted);
  for (double before = 0; simulation.step();) {
    const double now = simulation.time();
    expect_exact(simulation.state(), now);
    expect_exact(simulation.state_at((2 * before + now) / 3), (2 * before + now) / 3);
    EXPECT_THROW(simulation.state_at(before - 1e-3), InputError);
    EXPECT_THROW(simulation.state_at(NAN), InputError);

    const auto [fractions, states] = simulation.curve();
    const size_t points = states.size() / 6, pieces = points / fractions.size();
    ASSERT_GT(pieces, 0);
    for (size_t i = 0; i < points; ++i) {
      const size_t piece = i / fractions.size();
      const double along = (static_cast<double>(piece) + fractions[i % fractions.size()]) /
                           static_cast<double>(pieces);
      expect_exact(std::span(states).subspan(6 * i, 6), before + along * (now - before));
    }
    before = now;
  }
  EXPECT_FALSE(simulation.step());
  const Result stepped = std::move(simulation).result(), whole = integrate(two_masses());
  EXPECT_EQ(stepped.summary.status, Status::ok);
  EXPECT_EQ(stepped.final, whole.final);
  EXPECT_EQ(stepped.summary.time.steps, whole.summary.time.steps);
}

TEST(Simulation, MayBeLeftEarlyAndMoved) {
  Problem problem = two_masses();
  problem.output.every = 0.01;
  Simulation first(problem);
  ASSERT_TRUE(first.step());
  Simulation second = std::move(first);
  ASSERT_TRUE(second.step());
  const double reached = second.time();
  const Result result = std::move(second).result();
  EXPECT_EQ(result.summary.status, Status::interrupted);
  EXPECT_EQ(result.t.back(), reached);
  for (size_t i = 0; i < result.t.size(); ++i) expect_exact(result.y[i], result.t[i]);
}

TEST(Simulation, HasFailedOnceACallbackHasThrown) {
  Problem problem = two_masses();
  problem.output.invariants = {
      {"late", [](double t, In) { return t > 1 ? throw std::domain_error("late") : t; }}};
  Simulation simulation(problem);
  EXPECT_THROW(while (simulation.step()){}, std::domain_error);
  EXPECT_FALSE(simulation.step());
  EXPECT_EQ(simulation.summary().status, Status::failed);
}

TEST(Problem, InitialValuesMayTakeAnyNaturalForm) {
  const Options options{.time = {.end = 1}};
  const SparseMatrix turn(2, 2, {{0, 1, 1}, {1, 0, -1}}),
      springs = SparseMatrix::diagonal(std::vector{1.0, 1.0});
  for (const Result& result : {integrate(models::Linear{turn}, {1, 0}, options),
                               integrate(models::Linear{turn}, "2 - i", options),
                               integrate(models::Structure{springs}, {1, 2}, 0, options),
                               integrate({SecondOrderSystem{springs}, {{"u", {1, 2}}}, options}),
                               integrate({models::Hamiltonian{{"q"}, {"p"}, "(q^2 + p^2) / 2"},
                                          {{"q", Values({1.0})}, {"p", "1 - 1"}},
                                          options})})
    EXPECT_NEAR(result.final[0], std::cos(1), 1e-7);
}

TEST(Output, TheObserverIsNotACopy) {
  const Output output{.observer = [calls = 0](double, In) mutable { return ++calls <= 5; }};
  const Options options{.time = {.end = 3, .step = 1}};
  EXPECT_EQ(integrate(models::Ode{{"y"}, {"1"}}, {0}, options, output).summary.time.steps, 3);
  EXPECT_EQ(integrate(models::Ode{{"y"}, {"1"}}, {0}, options, output).summary.time.steps, 1);
}

TEST(Problem, RecordsProbesInvariantsAndEvents) {
  Problem problem = two_masses();
  problem.output = {.events = {{"", Expression{"first - 1/4"}, 1},
                               {"rest", [](double, In y) { return y[5]; }, -1}},
                    .invariants = {{"first", [](double, In y) { return y[0]; }},
                                   {"squares", Expression{"u^2 + v^2"}}},
                    .probes = {3},
                    .probe_every = 0.5,
                    .history = true};
  const Result result = integrate(problem);
  EXPECT_EQ(result.shape.form, StateShape::Form::unknowns);
  EXPECT_EQ(result.shape.size(), 6);
  EXPECT_TRUE(result.t.empty());

  const std::vector<double> t = result.probes.column("t"), v3 = result.probes.column("v3");
  ASSERT_EQ(t.size(), 11);
  for (size_t i = 0; i < t.size(); ++i) EXPECT_NEAR(v3[i], -std::sin(static_cast<double>(i)), 1e-9);
  EXPECT_NEAR(std::abs(result.summary.peaks.at(1).value), 1, 1e-9);
  EXPECT_THROW(result.probes.column("u1"), InputError);

  EXPECT_NEAR(result.summary.invariants.at(0).final, std::cos(5), 1e-9);
  const std::vector<double> times = result.history.column("t"),
                            squares = result.history.column("squares");
  ASSERT_EQ(times.size(), result.summary.time.steps + 1);
  for (size_t i = 0; i < times.size(); ++i)
    EXPECT_NEAR(squares[i], 1.25 + 0.75 * std::pow(std::sin(2 * times[i]), 2), 1e-9);

  ASSERT_EQ(result.events.size(), 2);
  EXPECT_EQ(result.events[0].name, "rest");
  EXPECT_NEAR(result.events[0].t, pi, 1e-9);
  EXPECT_NEAR(result.events[1].t, 2 * pi - std::acos(0.25), 1e-9);
  EXPECT_EQ(result.events[1].name, result.event_names[0]);
}

TEST(Problem, KeepsNotesApartFromWarnings) {
  Problem problem = two_masses();
  problem.initial["v"] = 1;
  const Summary summary = integrate(problem).summary;
  EXPECT_EQ(summary.notes,
            std::vector<std::string>{"The initial v of the fixed unknowns was set to 0."});
  EXPECT_TRUE(summary.warnings.empty());
}

TEST(Problem, GivesEachWarningOnce) {
  std::vector<std::string> given;
  const Summary summary =
      integrate({.model = models::Ode{{"y"}, {"-1"}},
                 .initial = {{"y", 1}},
                 .options = {.time = {.end = 2}},
                 .output = {.invariants = {{"root", Expression{"sqrt(y)"}}},
                            .warn = [&](const std::string& warning) { given.push_back(warning); }}})
          .summary;
  EXPECT_EQ(given, std::vector<std::string>{"The invariant \"root\" became infinite or NaN."});
  EXPECT_EQ(given, summary.warnings);
}

TEST(Problem, ProgressCanInterruptAnEndlessRun) {
  Problem problem = two_masses();
  problem.options.time.end = 1e12;
  double told = 0;
  problem.output.progress = [&](double t) { return (told = t) == 0; };
  const Summary summary = integrate(problem).summary;
  EXPECT_EQ(summary.status, Status::interrupted);
  EXPECT_EQ(summary.time.reached, told);
}

TEST(Problem, NamesTheKeyOfBadInput) {
  const auto with = [](const auto& change) {
    Problem problem = two_masses();
    change(problem);
    const std::string error = error_of(problem);
    return error.substr(0, error.find(':'));
  };
  EXPECT_EQ(with([](Problem& p) { p.initial["w"] = 1; }), "initial.w");
  EXPECT_EQ(with([](Problem& p) { p.initial["u"] = "x"; }), "initial.u");
  EXPECT_EQ(with([](Problem& p) { p.initial["u"] = {1, 2}; }), "initial.u");
  for (const Values& bad : {Values(0), Values(4), Values(1.5), Values("u"), Values({1.0, 2.0})})
    EXPECT_EQ(with([&](Problem& p) { p.output.probes = {1, bad}; }), "output.probes[2]");
  EXPECT_EQ(with([](Problem& p) {
              p.options.time.absolute_tolerance = {1, 1, 1, 1};
            }),
            "time.absolute_tolerance");
  EXPECT_EQ(with([](Problem& p) { p.output.events = {{"e", nullptr}}; }), "events[1].when");
  EXPECT_EQ(with([](Problem& p) { p.output.events = {{"e", Expression{""}}}; }), "events[1].when");
  EXPECT_EQ(with([](Problem& p) { p.output.probe_every = 1; }), "output.probe_every");
  EXPECT_EQ(with([](Problem& p) {
              p.output.invariants = {{"a", Expression{"w"}}};
            }),
            "invariants.a");
  EXPECT_EQ(with([](Problem& p) {
              p.output.invariants = {{"a", Expression{"u"}}, {"a", Expression{"v"}}};
            }),
            "invariants.a");
  EXPECT_EQ(with([](Problem& p) { p.output.events = {{"e", Expression{"u"}}}; }), "events[1].when");
  EXPECT_EQ(with([](Problem& p) { p.model = models::Ode{{"u", "v"}, {"v", "-u"}}; }), "initial.u");
  EXPECT_EQ(with([](Problem& p) {
              p.model = models::Linear{}, p.initial = {{"y", 1}};
            }),
            "model.matrix");
}

TEST(Problem, AFormulaMayUseOnlyTheVariablesOfItsKey) {
  const auto key_of = [](const models::Wave& wave, const char* u) {
    const std::string error = error_of({wave, {{"u", u}}, {.time = {.end = 1}}});
    return error.substr(0, error.find(':'));
  };
  EXPECT_EQ(key_of({.domain = {{0, 1}}, .cells = {4}, .speed = "1 + x"}, "x"), "none");
  EXPECT_EQ(key_of({.domain = {{0, 1}}, .cells = {4}, .speed = "1 + y"}, "x"), "model.speed");
  EXPECT_EQ(key_of({.domain = {{0, 1}}, .cells = {4}, .potential = "t * u"}, "x"),
            "model.potential");
  EXPECT_EQ(key_of({.domain = {{0, 1}}, .cells = {4}}, "z"), "initial.u");
}

}  // namespace
}  // namespace hbvm
