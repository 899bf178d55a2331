#include "models/linear/linear.hpp"
#include "models/motion_tools.hpp"

namespace hbvm {
namespace {

TEST(LinearMotion, Rotation) {
  const Outcome outcome = run(build_linear({.matrix = dense({{0, 1}, {-4, 0}}),
                                            .energy = dense({{4, 0}, {0, 1}}),
                                            .y = Vector{1, 0}}),
                              3, 10, 6, 6);
  EXPECT_LT(distance(outcome.table, motion({"cos(2*t)"}, 3)), 1e-13);
  EXPECT_LT(outcome.energy_error(), 1e-14);
}

}  // namespace
}  // namespace hbvm
