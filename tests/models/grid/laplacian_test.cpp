#include "models/grid/laplacian.hpp"

#include "linalg/block_ops.hpp"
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

TEST(Laplacian, GivesTheSameProductOverManyTiles) {
  for (const int accuracy : {2, 4, 8}) {
    for (const Boundary boundary : {Boundary::dirichlet, Boundary::neumann, Boundary::periodic}) {
      for (const std::vector<int>& cells : {std::vector{301}, {13, 70}, {9, 11, 10}}) {
        Grid grid{{}, accuracy};
        for (const int count : cells) grid.axes.push_back({0, 1, count, boundary});
        const Laplacian laplacian(grid, 2.0);
        const Block u(grid.points(), 1), by_tiles(grid.points(), 1), at_once(grid.points(), 1);
        set_random(u);
        laplacian.apply(u, by_tiles);
        laplacian.apply_tiles(0, 2, u, at_once.tile(0));
        laplacian.apply_tiles(2, tile_count(grid.points()), u, at_once.tile(2));
        EXPECT_TRUE(std::ranges::equal(by_tiles[0], at_once[0]));
      }
    }
  }
}

}  // namespace
}  // namespace hbvm
