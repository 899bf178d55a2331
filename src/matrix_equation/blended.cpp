#include "matrix_equation/blended.hpp"

#include "base/dense.hpp"
#include "linalg/block_ops.hpp"

namespace hbvm {

namespace {

// Enough vectors that GMRES seldom restarts: its iterations grow with s, and each keeps a block.
int restart_length(int s) { return 20 + 8 * s; }

// Below this share of its norm, an eigenvalue of X counts as zero: X⁻¹ would lose half the digits.
constexpr double least_eigenvalue = 1e-8;

}  // namespace

BlendedSolver::BlendedSolver(Pencil& pencil, const Spectrum& spectrum, double h)
    : MatrixEquationSolver(pencil, spectrum, h),
      stiff_part_(SmallMatrix::identity(spectrum.size())),
      gmres_(pencil.cost().kind == FactorCost::Kind::iterative ? Krylov::fgmres : Krylov::gmres,
             restart_length(spectrum.size())),
      work_(pencil.rows(), spectrum.size()) {
  const double rho = spectrum.single_shift();
  theta_ = pencil.factor_roughly(at_shift(h * rho));
  // A singular X has no stiff limit to blend with; Δ ≈ θR is left.
  if (spectrum.smallest > least_eigenvalue * spectrum.matrix.norm()) {
    const SmallMatrix ratio = rho * inverse(spectrum.matrix).transposed();
    stiff_part_ = pencil.degree() == 1 ? ratio : ratio * ratio;
  }
  smooth_part_ = SmallMatrix::identity(spectrum.size()) - stiff_part_;
}

void BlendedSolver::approximate(ConstColumns right, Columns delta) {
  multiply(right, smooth_part_, 0, work_);
  theta_->solve(work_);
  equation_.pencil().apply(0, work_, delta);
  multiply(right, stiff_part_, 1, delta);
  theta_->solve(delta);
}

SolveReport BlendedSolver::solve(ConstColumns right, Columns delta, const SolveRequest& request) {
  const KrylovReport report =
      gmres_.solve([&](ConstColumns in, Columns out) { equation_.apply(in, out); },
                   [&](ConstColumns in, Columns out) { approximate(in, out); }, right, delta,
                   request.tolerance, max_solver_iterations);
  return {report.iterations, report.residual};
}

}  // namespace hbvm
