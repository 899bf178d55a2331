#include "system/sites.hpp"

#include "models/model_tools.hpp"
#include "system/checks.hpp"

namespace hbvm {
namespace {

TEST(Sites, OfAGridRunFastestAlongTheLastAxis) {
  const Sites sites = grid_sites({{{0, 3, 3, Boundary::dirichlet}, {0, 2, 2, Boundary::neumann}}});
  EXPECT_EQ(sample(formula("10*x + y"), sites, "key"), (Vector{10.5, 11.5, 20.5, 21.5}));
  EXPECT_EQ(sample(formula("10*x + y"), part_of(sites, 3, 2), "key"), (Vector{21.5, 10.5}));
  EXPECT_EQ(describe_first(sites, 2), "x = 2, y = 0.5");
  expect_refusal([&] { sample(formula("1/(x - 2)"), sites, "key"); }, "key",
                 "infinite at x = 2, y = 0.5");
  expect_refusal([&] { sample(Vector(3), sites, "key"); }, "key", "needs 4");
}

TEST(Checks, NameTheFirstFault) {
  expect_refusal(
      [] {
        check_finite(dense({{1, NAN}, {INFINITY, 1}}), "key");
      },
      "key", "(1, 2) is NaN");
  expect_refusal(
      [] {
        check_vector(Vector{1, INFINITY, NAN}, 3, "key", "v", "rows");
      },
      "key", "entry 2 of v is infinite");
  SparseMatrix triangle = dense({{2, 0}, {1, 2}});
  std::vector<std::string> notes;
  expect_refusal([&] { symmetrize(triangle, "key", notes); }, "key", "only its lower triangle");
}

}  // namespace
}  // namespace hbvm
