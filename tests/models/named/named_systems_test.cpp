#include "models/named/named_systems.hpp"

#include "models/small_model_tools.hpp"

namespace hbvm {
namespace {

TEST(NamedSystems, AreClassifiedFromTheirFormulas) {
  const auto build = [](const char* energy) {
    return build_hamiltonian(of(energy), {{"q", "p"}, {0.3, 0.7}});
  };
  EXPECT_EQ(small(build("exp(t) * (p^2 + cos(q))")).split(), 1);
  EXPECT_EQ(small(build("p^2 * q")).split(), 0);
  EXPECT_EQ(build("p^2 + q^3 * p").model->traits().degree, 4);
  EXPECT_TRUE(build("p^2 + q * p + q * sin(t)").model->traits().linear);
  EXPECT_FALSE(build("p^2 + q^2 * sin(t)").model->traits().linear);
  EXPECT_DOUBLE_EQ(initial_energy(build("p - 2 * q")).terms, 1.3);
  expect_exact_jacobian(build("exp(t * p * q) + p^2 * sin(q)"));
}

}  // namespace
}  // namespace hbvm
