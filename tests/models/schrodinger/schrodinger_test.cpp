#include "models/schrodinger/schrodinger.hpp"

#include <numeric>

#include "models/model_tools.hpp"

namespace hbvm {
namespace {

// L y + r(y), for one column.
Vector whole_rate(FirstOrderModel& model, ConstColumns y) {
  const Block parts(y.rows, 2);
  model.linear_part()->apply(y, parts.slice(0, 1));
  if (model.has_rest()) model.rest(Vector(1), y, parts.slice(1, 1));
  Vector sum(y.rows);
  for (Index i = 0; i < y.rows; ++i) sum[i] = parts[0][i] + parts[1][i];
  return sum;
}

void expect_consistent(FirstOrderModel& model) {
  const Index n = model.traits().rows;
  const Block y = random_block(n, 1, 1), d = random_block(n, 1, 2), moved(n, 2), product(n, 1);
  const double step = 1e-5;
  for (Index i = 0; i < n; ++i) {
    moved[0][i] = y[0][i] + step * d[0][i];
    moved[1][i] = y[0][i] - step * d[0][i];
  }

  // ∇H = 2 · volume · i ψ'
  const Vector f = whole_rate(model, y);
  double slope = 0;
  for (Index i = 0; i < n; i += 2) slope += f[i] * d[0][i + 1] - f[i + 1] * d[0][i];
  const Energy ahead = model.energy(0, moved.slice(0, 1));
  EXPECT_NEAR((ahead.sum.value() - model.energy(0, moved.slice(1, 1)).sum.value()) / (2 * step),
              2 * model.traits().energy_weight * slope, 1e-8 * ahead.terms);

  Vector change = times(model.linear_part()->matrix(), d[0]);
  if (model.has_rest()) {
    ASSERT_TRUE(model.jacobian_product(Vector(1), y, d, product));
    EXPECT_LT(distance(product[0], times(*model.jacobian(0, y), d[0])), 1e-13);
  } else {
    const Vector sy = times(model.energy_matrix()->matrix(), y[0]);
    const Block applied(n, 1);
    model.energy_matrix()->apply(y, applied);
    EXPECT_LT(distance(applied[0], sy), 1e-13 * largest(sy));
    EXPECT_NEAR(std::inner_product(sy.begin(), sy.end(), y[0].begin(), 0.0) / 2,
                model.energy(0, y).sum.value(), 1e-13 * ahead.terms);
  }
  const Vector a = whole_rate(model, moved.slice(0, 1)), b = whole_rate(model, moved.slice(1, 1));
  for (Index i = 0; i < n; ++i) change[i] += product[0][i] - (a[i] - b[i]) / (2 * step);
  EXPECT_LT(largest(change), 1e-8 * largest(f));
}

TEST(Schrodinger, RatesEnergyAndJacobianAgree) {
  using enum Boundary;
  const std::vector<Grid> grids{{{{0, 9, 2, dirichlet}}},
                                {{{0, 9, 150, dirichlet}}, 8},
                                {{{0, 9, 97, periodic}}, 4},
                                {{{0, 9, 7, neumann}, {0, 5, 40, periodic}}, 6},
                                {{{0, 3, 4, periodic}, {0, 4, 5, dirichlet}, {0, 2, 6, neumann}}}};
  for (const Grid& grid : grids) {
    for (const char* potential : {"0", "sin(x) * rho", "x * rho + rho^2", "rho * log(rho + 1)"}) {
      SCOPED_TRACE(testing::Message() << potential << " on " << grid.points() << " points");
      const Built setup = build_schrodinger({grid, 0.7, parse_formula(potential, {"rho", "x"})});
      auto& model = dynamic_cast<FirstOrderModel&>(*setup.model);
      expect_consistent(model);
      expect_row_bounds(*model.linear_part(), grid.axes[0].cells > 9);
    }
  }
}

}  // namespace
}  // namespace hbvm
