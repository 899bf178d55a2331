#include "exact/exact_integrator.hpp"

#include <gtest/gtest.h>

#include "api/problem.hpp"
#include "exact/choice.hpp"

namespace hbvm::exact {
namespace {

struct Way {
  const char* name;
  MatrixEquation equation;
  Problem (*problem)();
};

Problem wave(std::vector<int> cells, std::string damping, double end, std::optional<int> basis) {
  const models::Wave model{.domain = std::vector(cells.size(), std::array{-1.0, 1.0}),
                           .cells = std::move(cells),
                           .speed = "1 + x^2 / 4",
                           .damping = std::move(damping),
                           .source = "exp(-60 * x^2) * t^4 * sin(3 * t)"};
  return {model,
          {{"u", Values("exp(-30 * x^2)")}},
          {.time = {.end = end, .tolerance = 1e-5}, .solver = {.max_basis = basis}, .threads = 1}};
}

Problem chain_with_a_gap() {
  constexpr Index n = 40;
  std::vector<Entry> springs;
  for (Index i = 0; i < n; ++i) {
    springs.push_back({i, i, 3200});
    if (i > 0) springs.insert(springs.end(), {{i, i - 1, -1600}, {i - 1, i, -1600}});
  }
  const models::Structure model{.stiffness = {n, n, springs},
                                .rayleigh = {0, 0.05},
                                .load = {{std::vector(n, 1.0), "sin(2 * t)"}},
                                .potential = "500 * max(0, u - 0.05)^2",
                                .sampling = {1, n, {{0, n / 2, 1}}}};
  return {model, {}, {{.end = 2, .tolerance = 1e-4}, {.linear = LinearPart::exact}, {}, 1}};
}

const Way ways[] = {
    {"whole", MatrixEquation::direct, [] { return wave({20}, "0.2", 2, {}); }},
    {"restarts", MatrixEquation::rational_krylov, [] { return wave({200}, "0.2", 3, 48); }},
    {"sponge", MatrixEquation::rational_krylov, [] { return wave({200}, "4 * x^8", 0.2, 60); }},
    {"springs", MatrixEquation::rational_krylov, chain_with_a_gap},
    {"polynomial", MatrixEquation::polynomial_krylov,
     [] {
       return wave({120, 110}, "0", 0.1, {});
     }},
};

class ExactRuns : public testing::TestWithParam<Way> {};

// What a run shows of its next step.
std::vector<double> next_step(Integrator& integrator) {
  const double before = integrator.record().t;
  EXPECT_TRUE(integrator.step());
  const StepRecord& record = integrator.record();
  std::vector<double> seen(integrator.state_size()), watched(1);
  integrator.state_at((before + record.t) / 2, seen);
  integrator.watched_at(record.t, watched);
  seen.insert(seen.end(), {watched[0], record.t, record.energy_error.value_or(NAN)});
  return seen;
}

TEST_P(ExactRuns, GoOnFromASnapshotWithTheSameBits) {
  const Job job = prepare(GetParam().problem());
  const IntegratorChoice choice{*job.setup.model, job.setup.initial, job.options, {7}};
  std::unique_ptr<Integrator> whole = choice.plan();
  choice.begin(whole);
  std::unique_ptr<Integrator> resumed;
  int steps = 0;
  for (; whole->running(); ++steps) {
    if (steps == 3 || steps == 20) choice.resume(resumed = choice.plan(), whole->save());
    const std::vector<double> expected = next_step(*whole);
    if (!resumed) continue;
    ASSERT_TRUE(next_step(*resumed) == expected) << "step " << steps;
  }
  EXPECT_GT(steps, 3);
  const Summary summary = resumed->summary();
  EXPECT_EQ(summary.solver.matrix_equation, GetParam().equation);
  EXPECT_EQ(summary.solver.basis, whole->summary().solver.basis);
  EXPECT_EQ(summary.warnings, std::vector<std::string>());
  EXPECT_LT(summary.energy->max_rel_error, 1e-11);
}

INSTANTIATE_TEST_SUITE_P(, ExactRuns, testing::ValuesIn(ways),
                         [](const auto& way) { return way.param.name; });

}  // namespace
}  // namespace hbvm::exact
