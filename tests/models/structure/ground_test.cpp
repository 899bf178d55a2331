#include <gtest/gtest.h>

#include <cmath>

#include "hbvm/error.hpp"
#include "hbvm/models.hpp"

namespace hbvm {
namespace {

// A mass of 2 on a spring of 8, whose support has a mass of 3.
models::Structure oscillator() {
  return {.stiffness = SparseMatrix(2, 2, {{0, 0, 8}, {0, 1, -8}, {1, 0, -8}, {1, 1, 8}}),
          .mass = SparseMatrix(2, 1, {{0, 0, 3}, {1, 0, 2}}),
          .fixed = {1},
          .labels = {{10, 1}, {20, 1}}};
}

// The net force on the mass is 6 − 2, so u = (1 − cos 2t) / 2.
TEST(Ground, LumpedMassesAndLabelsGiveTheClosedForm) {
  models::Structure model = oscillator();
  model.ground = {{1, "1"}};
  model.load = {{.amplitude = "6", .unknown = "20.1"}};
  const Result result = integrate(model, 0, 0, {.time = {.end = 1}},
                                  {.probes = {"10.1", 2}, .quantities = {"a_total", "reaction"}});
  EXPECT_NEAR(result.probes.column("a_total2").back(), 1 + 2 * std::cos(2.0), 1e-12);
  EXPECT_NEAR(result.probes.column("reaction1").back(), 3 - 4 * (1 - std::cos(2.0)), 1e-12);
}

TEST(Ground, MembersThatDoNotFitAreRefused) {
  const auto expect_refusal = [](const auto& spoil) {
    models::Structure model = oscillator();
    spoil(model);
    EXPECT_THROW(integrate(model, 0, 0, {.time = {.end = 1}}), InputError);
  };
  expect_refusal([](auto& model) { model.mass = SparseMatrix(3, 1, {{0, 0, 1}}); });
  expect_refusal([](auto& model) { model.labels.pop_back(); });
  expect_refusal([](auto& model) { model.load = {{.vector = {0, 1}, .unknown = 2}}; });
  expect_refusal([](auto& model) { model.ground = {{"x", "1"}}; });
  expect_refusal([](auto& model) { model.modal_damping = NAN; });
}

}  // namespace
}  // namespace hbvm
