// The small models and Schrödinger's equation, against differences of their own energy and rates.
#include <numeric>

#include "models/model_tools.hpp"
#include "models/named/named_systems.hpp"
#include "models/particles/particles.hpp"
#include "models/schrodinger/schrodinger.hpp"
#include "system/small_model.hpp"

namespace hbvm {
namespace {

SmallModel& small(const Built& setup) { return dynamic_cast<SmallModel&>(*setup.model); }

Formula of(const std::string& text) {
  return parse_formula(text, {"q", "p", "t", "r", "m1", "m2", "rho", "x"});
}

// f(0.5, y), taken from the last of eleven stages, which alone holds y.
Vector rates(SmallModel& model, const Vector& y) {
  constexpr Index stride = 16, last = 10;
  const Index n = std::ssize(y);
  const Block rows(n * stride, 3);
  std::ranges::fill(rows[2], 0.5);
  for (Index e = 0; e < n * stride; ++e) rows[0][e] = y[e / stride] * (e % stride < last ? 2 : 1);
  const Stages at{rows[2].data(), rows[0].data(), last + 1, stride};
  for (int half = 0; half <= (model.split() > 0); ++half) model.rates(half, at, rows[1].data());
  Vector f(n);
  for (Index i = 0; i < n; ++i) f[i] = rows[1][i * stride + last];
  return f;
}

void expect_exact_jacobian(const Built& setup) {
  const int n = static_cast<int>(setup.initial.size());
  SmallMatrix g(n, n);
  ASSERT_TRUE(small(setup).jacobian(0.5, setup.initial, g));
  for (int j = 0; j < n; ++j) {
    Vector ahead = setup.initial, behind = ahead;
    ahead[j] += 1e-6;
    behind[j] -= 1e-6;
    const Vector a = rates(small(setup), ahead), b = rates(small(setup), behind);
    for (int i = 0; i < n; ++i) EXPECT_NEAR(g(i, j), (a[i] - b[i]) / 2e-6, 1e-7 * g.norm());
  }
}

ParticlesInput cloud(Index bodies, const std::string& pair) {
  const Block random = random_block(7 * bodies, 1, 5);
  ParticlesInput particles{.state = {random[0].begin() + bodies, random[0].end()},
                           .pair = of(pair)};
  for (Index i = 0; i < bodies; ++i) {
    particles.names.push_back(std::to_string(i));
    particles.masses.push_back(2 + random[0][i]);
  }
  return particles;
}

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

// So many pairs take many ranges, which start and end within a body's row.
TEST(Particles, MatchAPlainDoubleLoop) {
  for (const bool proportional : {true, false}) {
    const Index n = 131;
    const ParticlesInput bodies = cloud(n, proportional ? "-m1 * m2 / r" : "-m1 * m2^2 / r");
    const Vector &y = bodies.state, &m = bodies.masses;
    Vector expected(6 * n);
    double energy = 0;
    for (Index i = 0; i < n; ++i) {
      for (Index a = i; a < 3 * n; a += n) {
        expected[a] = y[3 * n + a];
        energy += m[i] * expected[a] * expected[a] / 2;
      }
      for (Index j = i + 1; j < n; ++j) {
        const double r = std::hypot(y[j] - y[i], y[n + j] - y[n + i], y[2 * n + j] - y[2 * n + i]);
        const double strength = m[i] * m[j] * (proportional ? 1 : m[j]);
        energy -= strength / r;
        for (Index a = 0; a < 3 * n; a += n) {
          const double force = strength * (y[a + j] - y[a + i]) / (r * r * r);
          expected[3 * n + a + i] += force / m[i];
          expected[3 * n + a + j] -= force / m[j];
        }
      }
    }
    const Built setup = build_particles(bodies);
    EXPECT_LT(distance(rates(small(setup), y), expected), 1e-14 * largest(expected));
    EXPECT_NEAR(initial_energy(setup).sum.value(), energy, 1e-13 * std::abs(energy));
  }
}

TEST(Particles, HaveAnExactJacobian) {
  expect_exact_jacobian(build_particles(cloud(4, "-m1 * m2 / r")));
  expect_exact_jacobian(build_particles(cloud(4, "m1 * exp(-m2 * r)")));
}

TEST(Particles, MayBeMasslessOnlyWhereTheMassCancels) {
  ParticlesInput bodies = cloud(2, "1 / r");
  bodies.masses[1] = 0;
  expect_refusal([&] { build_particles(bodies); }, "model.bodies", "m1 * m2");
}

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
      const Built setup = build_schrodinger({grid, 0.7, of(potential)});
      expect_consistent(dynamic_cast<FirstOrderModel&>(*setup.model));
    }
  }
}

}  // namespace
}  // namespace hbvm
