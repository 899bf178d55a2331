#include "models/potential/sampled_potential.hpp"

#include "linalg/block_ops.hpp"
#include "models/model_tools.hpp"

namespace hbvm {
namespace {

// V = (u₂ − u₁ + 1)⁴/4, at u₂ − u₁ = 1.
TEST(SampledPotential, HasTheEnergyForceAndStiffnessOfASpring) {
  SampledPotential spring(formula("u^4/4"), {{"u", dense({{-1, 1}}), {1}}}, {.count = 1},
                          Partition::even(2));
  const Block u = to_column(Vector{2, 3}), g = to_column(Vector{100, 100});
  EXPECT_EQ(spring.energy(u).sum.value(), 4);
  spring.force(u, g, 1);
  EXPECT_EQ(distance(g[0], Vector{108, 92}), 0);
  SparseMatrix stiffness = spring.stiffness_pattern();
  spring.stiffness(u, stiffness);
  EXPECT_EQ(distance(stiffness.values(), Vector{12, -12, -12, 12}), 0);
}

}  // namespace
}  // namespace hbvm
