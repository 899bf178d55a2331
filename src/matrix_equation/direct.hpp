#pragma once

#include "matrix_equation/solver.hpp"

namespace hbvm {

// One shifted solve for each mode of X. Where X can be diagonalised they are independent, and run
// in SIMD lanes or on threads; its eigenvectors' condition then limits the accuracy, so the caller
// must refine. Otherwise, or if `backward_stable`, they run in turn through the Schur form.
class DirectSolver final : public MatrixEquationSolver {
 public:
  DirectSolver(Pencil& pencil, const Spectrum& spectrum, double h, bool backward_stable = false);
  SolveReport solve(ConstColumns right, Columns delta, const SolveRequest& request) override;
  SolveReport solve_tiles(TileSource right, TileSink delta, const SolveRequest& request) override;

 private:
  void solve_modes();

  bool independent_;
  const ModalForm& form_;
  std::unique_ptr<ModalFactorization> together_;
  std::vector<std::unique_ptr<Factorization>> factors_;
  std::vector<std::array<SmallMatrix, 3>> couplings_;  // what a mode takes from those before it
  Block modal_;
  Block product_;
};

}  // namespace hbvm
