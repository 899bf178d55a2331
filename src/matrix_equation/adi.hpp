#pragma once

#include "matrix_equation/shifts.hpp"

namespace hbvm {

// Factored ADI. The residual stays a product L Bᵀ of the right side's rank. For E Y + A Y Sᵀ = L
// Bᵀ, a step with shifts z and β is
//   W = (E + zA)⁻¹ L,   Y += W ((z + β)(S + β)⁻¹ B)ᵀ,   L ← (E − βA) W,   B ← (S − z)(S + β)⁻¹ B.
// With z running through the eigenvalues of S, B is zero after s steps; with β = z̄ neither factor
// grows on the way. A second-order pencil is taken in its first-order form, Y = (Δ, Δ Sᵀ).
class AdiSolver final : public MatrixEquationSolver {
 public:
  AdiSolver(Pencil& pencil, const Spectrum& spectrum, double h, const SolverOptions& options);
  SolveReport solve(ConstColumns right, Columns delta, const SolveRequest& request) override;

 private:
  int sweep(ConstColumns right, Columns delta, double target, int max_steps);
  void step(int shift, bool conjugate, Columns delta);
  double residual_bound();

  Shifts shifts_;
  bool mirrored_;  // β = z̄ is safe: all eigenvalues lie on one side of the imaginary axis
  SmallComplexMatrix small_;  // B
  // Complex blocks, as pairs of columns: the two halves of L, then W, and scratch.
  Columns force_, velocity_, solved_, product_;
  Block storage_;
  Block residual_;
};

}  // namespace hbvm
