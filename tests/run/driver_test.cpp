#include "run/driver.hpp"

#include <gtest/gtest.h>

#include "api/problem.hpp"
#include "run/memory_store.hpp"

namespace hbvm {
namespace {

Job pendulum() {
  return prepare({.model = models::Hamiltonian{{"q"}, {"p"}, "p^2 / 2 - cos(q)"},
                  .initial = {{"q", 2}, {"p", 0}},
                  .options = {.time = {.end = 20, .tolerance = 1e-10}},
                  .output = {.every = 0.7,
                             .events = {{"bottom", Expression{"q"}}},
                             .invariants = {{"height", Expression{"cos(q)"}}},
                             .probes = {"p"},
                             .history = true}});
}

TEST(Driver, GoesOnFromAnyStepAsIfItHadNotStopped) {
  const Result whole = run_in_memory(pendulum());
  ASSERT_EQ(whole.events.size(), 5);
  for (int stop = 0; stop <= whole.summary.time.steps; ++stop) {
    const Job first_job = pendulum(), second_job = pendulum();
    MemoryStore store(first_job);
    Driver first(first_job), second(second_job);
    first.start(store);
    for (int step = 0; step < stop; ++step) ASSERT_TRUE(first.step());
    SavedRun saved = first.save();
    second.resume(store, saved);
    while (second.step()) {
    }
    const Result resumed = store.finish(second);
    EXPECT_EQ(resumed.y, whole.y);
    EXPECT_EQ(resumed.probes.values, whole.probes.values);
    EXPECT_EQ(resumed.history.values, whole.history.values);
    EXPECT_EQ(resumed.summary.events, 5);
    EXPECT_EQ(resumed.summary.peaks[0].t, whole.summary.peaks[0].t);
    EXPECT_EQ(resumed.summary.invariants[0].max_abs_drift,
              whole.summary.invariants[0].max_abs_drift);
  }
}

TEST(MemoryStore, ThinsToTheMultiplesOfItsStride) {
  const Job job = prepare({.model = models::Ode{{"y"}, {"1"}},
                           .initial = {{"y", 0}},
                           .options = {.time = {.end = 40001, .step = 1}, .method = {.s = 1}},
                           .output = {.states_for_plots = true}});
  const Result result = run_in_memory(job);
  ASSERT_EQ(result.t.size(), 5002);
  for (size_t i = 0; i + 1 < result.t.size(); ++i) {
    ASSERT_EQ(result.t[i], 8 * i);
    ASSERT_NEAR(result.y[i][0], result.t[i], 1e-9);
  }
  EXPECT_EQ(result.t.back(), 40001);
  EXPECT_TRUE(result.energy.empty());
}

}  // namespace
}  // namespace hbvm
