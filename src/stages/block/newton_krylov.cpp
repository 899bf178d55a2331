#include "linalg/differences.hpp"
#include "stages/block/iteration.hpp"

namespace hbvm {

// Fixed-point iterations with a shortened step h̄, which is halved whenever an increment grows. The
// two limits are those of Durastante and Mazza. The result is dropped if it is no better than Z =
// 0.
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
  const Columns z = stages_.unknowns();
  const Columns saved = saved_.reserve(z.rows, z.count);
  // Z moves the stages by about itself (times h, in second-order form), so the state sets the
  // scale.
  const ConstColumns state = stages_.state();
  const double size =
      norm(z) + norm(state.slice(0, 1)) / (state.count == 2 ? std::abs(stages_.h()) : 1);
  copy(z, saved);
  differenced_product([&] { stages_.residual(out); }, saved, residual_.slice(0, z.count), direction,
                      size, z, out);
  copy(saved, z);
}

Failure Iteration::newton_krylov(StoppingRule& rule, bool is_predicted) {
  constexpr int max_krylov_iterations = 300;
  // The forcing term is the relative residual asked of a linear solve. A looser first one wastes
  // Newton updates when the preconditioner is good, and differences cannot meet a tighter last one.
  constexpr double usual_loosest = 1e-3, tightest = 1e-7;
  if (options_.warm_start && !is_predicted && !stages_.has_massless_rows()) warm_start();
  // GMRES and BiCGStab need a preconditioner that does not vary, so an iterative one is run far.
  constexpr double flexible = 1e-4, fixed = 1e-10;
  const SolveRequest request{
      options_.matrix_equation_tol.value_or(options_.krylov == Krylov::fgmres ? flexible : fixed)};
  const Columns delta = delta_.reserve(stages_.rows(), stages_.method().s);
  const double loosest = options_.forcing_max.value_or(usual_loosest);
  const double gamma = options_.forcing_gamma;
  double forcing = loosest, last_residual = 0;
  return iterate(rule, [&] {
    // With a target of the user's, the rule has just evaluated F.
    const double residual = rule.target() > 0 && count_ > 1 ? residual_size_ : residual_measure();
    if (!std::isfinite(residual)) return Failure::not_finite;
    if (count_ > 1) {
      const double ratio = residual / last_residual;
      forcing = std::min(loosest, std::max({gamma * forcing * forcing, gamma * ratio * ratio,
                                            rule.target() / (2 * residual),
                                            rule.needed_accuracy(scale()), tightest}));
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
    return is_useful(report.residual, forcing) ? Failure::none : Failure::krylov;
  });
}

}  // namespace hbvm
