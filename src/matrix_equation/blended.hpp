#pragma once

#include "linalg/krylov.hpp"
#include "matrix_equation/solver.hpp"

namespace hbvm {

// GMRES, preconditioned by the blended approximation. With θ = P(hρ)⁻¹ and p the pencil's degree,
//   R' = R (ρ X⁻ᵀ)ᵖ,    Δ ≈ θ (R' + A_0 θ (R − R')).
// It needs one real factorization, and its iterations depend on neither h nor the size.
class BlendedSolver final : public MatrixEquationSolver {
 public:
  BlendedSolver(Pencil& pencil, const Spectrum& spectrum, double h);
  SolveReport solve(ConstColumns right, Columns delta, const SolveRequest& request) override;

 private:
  void approximate(ConstColumns right, Columns delta);

  std::unique_ptr<Factorization> theta_;
  SmallMatrix stiff_part_;  // R' = R · stiff_part
  SmallMatrix smooth_part_;
  KrylovSolver gmres_;
  Block work_;
};

}  // namespace hbvm
