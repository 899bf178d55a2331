#include "linalg/block_ops.hpp"
#include "stages/block/iteration.hpp"

namespace hbvm {

// Fixed-point iterations with a shortened step h̄, which is halved whenever an increment grows.
void Iteration::warm_start() {
  constexpr int max_iterations = 20;
  constexpr double small_increment = 1e-2;
  const Coefficients& method = stages_.method();
  const double h = stages_.h();
  const Columns z = stages_.unknowns();
  const Columns delta = delta_.reserve(z.rows, z.count);
  const Columns before = saved_.reserve(z.rows, z.count);
  const double cold_residual = residual_measure();
  double shortened = h;
  double last = INFINITY;
  int iterations = 0;
  while (iterations < max_iterations && !(last < small_increment)) {
    ++iterations;
    stages_.residual(delta);
    linearisation_.solve_mass(delta);
    const double increment = norm(delta) / std::abs(shortened);
    if (increment < last) {
      copy(z, before);
      add(-1, delta, 1, z);
      last = increment;
    } else {
      add(0.5, before, 0, z);
      copy(z, before);
      shortened /= 2;
      stages_.pose(method, stages_.t(), shortened);
      last = INFINITY;
    }
  }
  statistics_.warm_start.add(iterations);
  add(h / shortened, z, 0, z);
  if (shortened != h) stages_.pose(method, stages_.t(), h);
  if (!(residual_measure() < cold_residual)) set_zero(z);
}

void Iteration::jacobian_action(ConstColumns direction, Columns out) {
  if (stages_.jacobian_product(direction, out)) return;
  const double length = norm(direction);
  if (length == 0) return set_zero(out);
  const Columns z = stages_.unknowns();
  const Columns saved = saved_.reserve(z.rows, z.count);
  // Z moves the stages by about itself (times h, in second-order form), so the state sets the
  // scale.
  const ConstColumns state = stages_.state();
  const double size =
      norm(z) + norm(state.slice(0, 1)) / (state.count == 2 ? std::abs(stages_.h()) : 1);
  const double epsilon = 1e-7 * (size > 0 ? size : 1) / length;
  copy(z, saved);
  add(epsilon, direction, 1, z);
  stages_.residual(out);
  copy(saved, z);
  add(-1, residual_.slice(0, z.count), 1, out);
  add(1 / epsilon, out, 0, out);
}

Failure Iteration::newton_krylov() {
  constexpr int max_krylov_iterations = 300;
  start();
  if (options_.warm_start && !stages_.has_massless_rows()) warm_start();
  // GMRES and BiCGStab need a preconditioner that does not vary, so an iterative one is run far.
  const SolveRequest request{
      options_.matrix_equation_tol.value_or(options_.krylov == Krylov::fgmres ? 1e-4 : 1e-10)};
  const Columns delta = delta_.reserve(stages_.rows(), stages_.method().s);
  const double loosest = options_.forcing_max.value_or(1e-3);
  const double gamma = options_.forcing_gamma;
  double forcing = loosest;
  double last_residual = 0;
  return iterate(Nonlinear::newton_krylov, [&](const Convergence& convergence) {
    const double residual = has_tolerance() && count_ > 1 ? residual_now_ : residual_measure();
    if (!std::isfinite(residual)) return Failure::not_finite;
    if (count_ > 1) {
      const double target = options_.abs_tol.value_or(0) + residual_target_;
      const double ratio = residual / last_residual;
      forcing = std::min(
          loosest, std::max({gamma * forcing * forcing, gamma * ratio * ratio,
                             target / (2 * residual), convergence.needed_accuracy(scale()), 1e-7}));
    }
    last_residual = residual;
    MatrixEquationSolver& solver = linearisation_.solver();
    const KrylovReport report =
        krylov_.solve([&](ConstColumns in, Columns out) { jacobian_action(in, out); },
                      [&](ConstColumns in, Columns out) {
                        linearisation_.record(solver.solve(in, out, request), INFINITY);
                      },
                      residual_.slice(0, delta.count), delta, forcing, max_krylov_iterations);
    statistics_.krylov.add(report.iterations);
    subtract(delta);
    return report.residual <= std::max(0.5, forcing) ? Failure::none : Failure::krylov;
  });
}

}  // namespace hbvm
