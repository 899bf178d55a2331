#include "models/linear/linear.hpp"

#include "models/model_tools.hpp"

namespace hbvm {
namespace {

TEST(Linear, KnowsWhetherItsEnergyIsConserved) {
  const SparseMatrix energy = dense({{4e12, 0}, {0, 3}});
  const Built kept = build_linear(
      {.matrix = dense({{0, 1}, {-4e12 / 3, 0}}), .energy = energy, .y = Vector{1e-6, 2}});
  EXPECT_FALSE(kept.model->traits().energy_depends_on_time);
  EXPECT_TRUE(kept.notes.empty());
  EXPECT_DOUBLE_EQ(initial_energy(kept).sum.value(), 8);

  const Built damped =
      build_linear({.matrix = dense({{0, 1}, {-4e12 / 3, -10}}), .energy = energy});
  EXPECT_TRUE(damped.model->traits().energy_depends_on_time);
  EXPECT_TRUE(has_note(damped, "not skew"));

  EXPECT_FALSE(build_linear({.matrix = energy}).model->traits().has_energy);
}

TEST(Linear, RefusesBadInput) {
  const SparseMatrix g = dense({{0, 1}, {-1, 0}});
  expect_refusal([] { build_linear({.matrix = dense({{1, 2}})}); }, "model.matrix", "square");
  expect_refusal([&] { build_linear({g, dense({{1}})}); }, "model.energy", "model.matrix is 2 x 2");
  expect_refusal([&] { build_linear({g, g}); }, "model.energy", "not symmetric");
  expect_refusal([&] { build_linear({g, {}, Vector(1)}); }, "initial.y", "needs 2");
}

}  // namespace
}  // namespace hbvm
