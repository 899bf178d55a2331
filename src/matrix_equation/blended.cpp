#include "matrix_equation/blended.hpp"

#include "base/dense.hpp"
#include "linalg/block_ops.hpp"

namespace hbvm {

BlendedSolver::BlendedSolver(Pencil& pencil, const Spectrum& spectrum, double h)
    : MatrixEquationSolver(pencil, spectrum, h),
      stiff_part_(SmallMatrix::identity(spectrum.size())),
      gmres_(pencil.cost().kind == FactorCost::Kind::iterative ? Krylov::fgmres : Krylov::gmres,
             20 + 8 * spectrum.size()),
      work_(pencil.rows(), spectrum.size()) {
  const double rho = spectrum.single_shift();
  theta_ = pencil.factor_roughly(at_shift(h * rho));
  // A singular X has no stiff limit to blend with; Δ ≈ θR is left.
  if (spectrum.smallest > 1e-8 * spectrum.matrix.norm()) {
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
  constexpr int max_iterations = 1000;
  const KrylovReport report =
      gmres_.solve([&](ConstColumns in, Columns out) { equation_.apply(in, out); },
                   [&](ConstColumns in, Columns out) { approximate(in, out); }, right, delta,
                   request.tolerance, max_iterations);
  return {report.iterations, report.residual};
}

}  // namespace hbvm
