#include "exact/modal/modal_system.hpp"

#include <gtest/gtest.h>

#include <random>

#include "exact/modal/modal_motion.hpp"

namespace hbvm::exact {
namespace {

constexpr int size = 4;

// The last coordinate has no mass.
ProjectedSystem random_system(std::mt19937& random, double damping, bool proportional) {
  const auto random_matrix = [&](int rows, int columns) {
    SmallMatrix matrix(rows, columns);
    for (int i = 0; i < rows * columns; ++i) matrix.data()[i] = std::normal_distribution()(random);
    return matrix;
  };
  const auto definite = [&](int rows) {
    const SmallMatrix root = random_matrix(rows, rows);
    return (root * root.transposed() + SmallMatrix::identity(rows)).part(0, 0, size, size);
  };
  ProjectedSystem system{.mass = definite(size - 1),
                         .stiffness = 30 * definite(size),
                         .forces = random_matrix(size, 2),
                         .state = random_matrix(size, 2),
                         .shift = 3};
  system.damping = 0.3 * damping * system.mass + 0.01 * damping * system.stiffness;
  if (proportional) {
    system.rayleigh = {0.3 * damping, 0.01 * damping};
  } else {
    const SmallMatrix spin = random_matrix(size, size);
    system.damping = system.damping + damping * (definite(size) + spin - spin.transposed());
  }
  return system;
}

// The equations themselves are the truth: by differences in time, and by a quadrature of the power.
// The longer pieces make most modes fast, and the shorter ones slow.
TEST(ModalSystem, MovesAsItsEquationsSay) {
  std::mt19937 random(1);
  for (int trial = 0; trial < 24; ++trial) {
    SCOPED_TRACE(trial);
    const double length = trial % 2 == 0 ? 0.2 : 3;
    const ProjectedSystem given = random_system(random, trial % 3 == 0 ? 10 : 0.5, trial % 4 < 2);
    const ModalSystem system = modal_system(given);
    LoadSeries loads(0);
    const Series<double> amplitude{0.5, -1, 0.3, 0.2, -0.05};
    for (const double end : {length, 2 * length})
      loads.append(end, LoadSeries::Cut::shape, 5, {&amplitude, 1});
    ModalMotion motion(system.modes, loads, 0, 2 * length);
    const auto state_at = [&](double t) {
      SmallMatrix x(size, 2);
      motion.outputs_at(t, {x.data(), size_t{2} * size});
      return system.coordinates * x;
    };
    const double from = 1.3 * length, to = 1.8 * length, dt = 1e-5;
    motion.advance(from);
    motion.advance(to);
    const Coefficients& rule = coefficients(48, 48 / 2);
    double work = 0;
    for (int i = 0; i < rule.k; ++i) {
      const double t = from + rule.c[i] * (to - from);
      const SmallMatrix state = state_at(t),
                        rate = 0.5 / dt * (state_at(t + dt) - state_at(t - dt));
      const SmallMatrix v = state.part(0, 1, size, 1);
      const SmallMatrix pull =
          loads.value(1, t) * given.forces.part(0, 1, size, 1) - given.damping * v;
      const SmallMatrix residual = given.mass * rate.part(0, 1, size, 1) - pull -
                                   given.forces.part(0, 0, size, 1) +
                                   given.stiffness * state.part(0, 0, size, 1);
      EXPECT_LT(residual.norm() + (rate.part(0, 0, size, 1) - v).norm(), 1e-4);
      work += (to - from) * rule.b[i] * (v.transposed() * pull)(0, 0);
    }
    EXPECT_NEAR(motion.work_until(to), work, 1e-11 * (1 + std::abs(work)));
  }
}

}  // namespace
}  // namespace hbvm::exact
