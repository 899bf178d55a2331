#pragma once

#include "matrix_equation/basis.hpp"
#include "matrix_equation/spaces.hpp"

namespace hbvm {

// Galerkin projection of the large side on a block Krylov space: Δ = V Y. A full basis restarts
// from the columns of Δ, so that the final residual is still orthogonal to all of Δ.
class ProjectionSolver final : public MatrixEquationSolver {
 public:
  ProjectionSolver(Pencil& pencil, const Spectrum& spectrum, double h, MatrixEquation kind,
                   const SolverOptions& options);
  SolveReport solve(ConstColumns right, Columns delta, const SolveRequest& request) override;

 private:
  void restart(ConstColumns right, ConstColumns delta, const SolveRequest& request);

  Basis basis_;
  std::unique_ptr<KrylovSpace> space_;
  Block residual_;
};

// The cap on a projection's vectors.
int basis_capacity(const SolverOptions& options, int s);

}  // namespace hbvm
