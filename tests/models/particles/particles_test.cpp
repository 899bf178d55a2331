#include "models/particles/particles.hpp"

#include "models/small_model_tools.hpp"

namespace hbvm {
namespace {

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

}  // namespace
}  // namespace hbvm
