#include "models/grid/laplacian.hpp"

#include "models/model_tools.hpp"

namespace hbvm {
namespace {

TEST(Laplacian, IsExactOnPolynomialsOfItsOrder) {
  for (const int accuracy : {2, 4, 6, 8}) {
    const Axis axis{0, 2, 20};
    const Block u(axis.points(), 1), product(axis.points(), 1);
    for (Index i = 0; i < axis.points(); ++i) u[0][i] = std::pow(axis.coordinate(i), accuracy + 1);
    Laplacian({{axis}, accuracy}, 3.0).apply(u, product);
    for (Index i = max_reach; i + max_reach < axis.points(); ++i) {
      const double second = (accuracy + 1) * accuracy * std::pow(axis.coordinate(i), accuracy - 1);
      EXPECT_NEAR(product[0][i], -3 * second, 1e-10);
    }
  }
}

}  // namespace
}  // namespace hbvm
