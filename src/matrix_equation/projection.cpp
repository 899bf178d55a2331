#include "matrix_equation/projection.hpp"

#include <algorithm>
#include <cmath>

#include "base/dense.hpp"
#include "linalg/block_ops.hpp"

namespace hbvm {

int basis_capacity(const SolverOptions& options, int s) {
  // More vectors mean fewer restarts, but more memory and a longer orthogonalisation.
  const int usual = 64 + 8 * s;
  // After a restart there must be room for the anchor, Δ and one more block.
  return std::max(options.max_basis.value_or(usual), 3 * s + 1);
}

ProjectionSolver::ProjectionSolver(Pencil& pencil, const Spectrum& spectrum, double h,
                                   MatrixEquation kind, const SolverOptions& options)
    : MatrixEquationSolver(pencil, spectrum, h),
      basis_(equation_, basis_capacity(options, spectrum.size())),
      space_(make_space(kind, options, equation_)),
      residual_(pencil.rows(), spectrum.size()) {}

void ProjectionSolver::restart(ConstColumns right, ConstColumns delta,
                               const SolveRequest& request) {
  basis_.clear(right, request.energy);
  for (const ConstColumns kept : {request.anchor, delta}) {
    if (kept.count == 0) continue;
    copy(kept, residual_.slice(0, kept.count));
    basis_.append(residual_.slice(0, kept.count));
  }
}

SolveReport ProjectionSolver::solve(ConstColumns right, Columns delta,
                                    const SolveRequest& request) {
  // The true residual costs a product, so it waits until the sketch is below this share of the
  // target. The margin covers the error of the sketch.
  constexpr double sketch_share = 0.7;
  // A cycle between restarts must leave less than this share of the residual, or the solve ends.
  constexpr double stagnation = 0.95;
  const int s = equation_.s();
  const double scale = norm(right);
  SolveReport report{.kept_energy = request.anchor.count > 0};
  set_zero(delta);
  if (!(scale > 0 && std::isfinite(scale))) return scale == 0 ? report : SolveReport{0, NAN};
  const double target = request.tolerance * scale;

  SmallMatrix y;
  const auto true_residual = [&] {
    multiply(basis_.vectors(), y, 0, delta);
    equation_.residual(right, delta, residual_);
    return report.residual = norm(residual_) / scale;
  };

  restart(right, {}, request);
  int newest = 0;
  int fruitless = 0;   // iterations in a row that gave no new vector
  int misleading = 0;  // estimates that promised too much
  double at_last_restart = INFINITY;
  while (true) {
    try {
      y = basis_.solve_projected();
    } catch (const SingularMatrix&) {  // a larger space may be regular again
      y = y.part(0, 0, basis_.size(), s);
    }
    report.basis = std::max(report.basis, basis_.size());
    const SmallMatrix sketched = basis_.sketched_residual(y);
    const bool exhausted = fruitless > s || misleading > s + 2 ||
                           report.iterations == max_solver_iterations ||
                           !std::isfinite(sketched.norm());
    const bool promising = sketched.norm() <= sketch_share * target;
    if (promising || exhausted) {
      if (true_residual() <= request.tolerance || exhausted) {
        // The energy is kept only as well as the residual is orthogonal to the space.
        if (report.kept_energy && !exhausted)
          multiply(basis_.vectors(), basis_.solve_projected(residual_), 1, delta);
        return report;
      }
      ++misleading;
    }

    const SmallMatrix dominant = promising || fruitless > 0
                                     ? SmallMatrix::identity(s)
                                     : dominant_directions(sketched, compression_share * target);
    const SmallMatrix directions = space_->choose(report.iterations, sketched, dominant);
    if (basis_.size() + 2 * std::max(newest, directions.columns()) > basis_.capacity() &&
        newest > 0) {
      if (!(true_residual() < stagnation * at_last_restart)) return report;
      at_last_restart = report.residual;
      restart(right, delta, request);
      newest = 0;
      continue;
    }
    const Columns continued = residual_.slice(0, directions.columns());
    basis_.residual(y, directions, continued);
    newest = basis_.append(
        space_->grow(continued, basis_.vectors().slice(basis_.size() - newest, newest)));
    fruitless = newest == 0 ? fruitless + 1 : 0;
    ++report.iterations;
  }
}

}  // namespace hbvm
