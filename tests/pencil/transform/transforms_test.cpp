#include <gtest/gtest.h>

#include "linalg/block_ops.hpp"
#include "models/schrodinger/schrodinger_operator.hpp"
#include "pencil/sparse_pencil.hpp"
#include "support/targets.hpp"

namespace hbvm {
namespace {

// Solves (I + zA) x = b, and takes the residual with the stencil.
void expect_solves(const Operator& a, Index rows) {
  SparsePencil pencil(rows, 1, {{0, 1, nullptr}, {1, 1, &a}});
  ASSERT_EQ(pencil.cost().kind, FactorCost::Kind::transform);
  const Block b(rows, 2), x(rows, 2), product(rows, 2);
  set_random(b);
  for (const Complex z : {Complex(0), {1e-3, 2e-3}, {0.7, 0}, {3, 5}, {-0.4, 0.3}, {900, 400}}) {
    copy(b, x);
    pencil.factor(std::vector{at_shift(z)})[0]->solve(x);
    a.apply(x, product);
    for (Index i = 0; i < rows; ++i) {
      const Complex left = Complex(x[0][i], x[1][i]) + z * Complex(product[0][i], product[1][i]);
      ASSERT_LE(std::abs(left - Complex(b[0][i], b[1][i])), 1e-13 * (1 + std::abs(z)))
          << "row " << i << ", z = " << z;
    }
  }
}

TEST(FastTransforms, SolveOnEveryBoundaryAndStencil) {
  using enum Boundary;
  const auto axis = [](Index cells, Boundary boundary) {
    return Axis{0, static_cast<double>(cells), cells, boundary};
  };
  std::vector<Grid> grids;
  for (const Boundary first : {dirichlet, neumann, periodic}) {
    for (const int accuracy : {2, 4}) {
      grids.push_back({{axis(301, first)}, accuracy});
      for (const Boundary last : {dirichlet, neumann, periodic}) {
        grids.push_back({{axis(2, first), axis(3, last)}, accuracy});
        grids.push_back({{axis(13, first), axis(70, last)}, accuracy});
        grids.push_back({{axis(6, first), axis(9, last), axis(11, first)}, accuracy});
      }
    }
  }
  for (const auto& [low, high] : {std::pair{dirichlet, neumann}, {neumann, dirichlet}}) {
    for (const int accuracy : {2, 4}) {
      for (const Index cells : {1, 2, 3, 14, 301}) {
        const Axis mixed = Axis::between(0, static_cast<double>(cells), cells, low, high);
        grids.push_back({{mixed, axis(5, periodic)}, accuracy});
        grids.push_back({{axis(4, neumann), mixed, axis(3, dirichlet)}, accuracy});
        grids.push_back({{axis(6, dirichlet), mixed}, accuracy});
      }
    }
  }
  on_every_target([&] {
    for (const Grid& grid : grids) {
      SCOPED_TRACE(testing::Message() << "grid " << &grid - grids.data());
      if (grid.axes.size() > 1) expect_solves(Laplacian(grid, 0.8), grid.points());
      const Laplacian laplacian(grid, -0.6, 2);
      const Block no_potential;
      SchrodingerOperator rotation(laplacian, no_potential, SchrodingerOperator::Meaning::rate);
      rotation.use_transforms();
      expect_solves(rotation, 2 * grid.points());
    }
  });
}

}  // namespace
}  // namespace hbvm
