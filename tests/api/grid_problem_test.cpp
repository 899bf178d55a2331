#include <gtest/gtest.h>

#include "hbvm/error.hpp"
#include "hbvm/simulation.hpp"

namespace hbvm {
namespace {

// It narrows until t = π/4, and so outgrows the grid of its initial values.
Problem breather() {
  return {.model = models::Schrodinger{.domain = {{-20, 20}},
                                       .cells = {models::automatic},
                                       .boundary = {"periodic"},
                                       .accuracy = models::spectral,
                                       .potential = "-rho^2 / 2"},
          .initial = {{"re", "2 * sech(x)"}},
          .options = {.time = {.end = 0.8, .tolerance = 1e-5}}};
}

TEST(AutomaticCells, ThoseWhoWatchTheStepsSeeOnlyTheLastGrid) {
  const Result whole = integrate(breather());
  ASSERT_NE(whole.summary.notes.at(0).find("outgrew"), std::string::npos);

  Problem watched = breather();
  std::int64_t states = 0;
  watched.output.observer = [&](double, std::span<const double> y) {
    ++states;
    return y.size() == whole.final.size();
  };
  EXPECT_EQ(integrate(watched).final, whole.final);
  EXPECT_EQ(states, whole.summary.time.steps + 1);

  Simulation simulation(breather());
  EXPECT_EQ(simulation.summary().cells, whole.summary.cells);
  while (simulation.step()) {
  }
  EXPECT_EQ(std::move(simulation).result().final, whole.final);
}

TEST(AutomaticCells, NeedFormulas) {
  Problem problem = breather();
  problem.initial["im"] = std::vector<double>(16);
  EXPECT_THROW(integrate(problem), InputError);
}

}  // namespace
}  // namespace hbvm
