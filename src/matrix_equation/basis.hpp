#pragma once

#include "matrix_equation/solver.hpp"
#include "matrix_equation/subspace.hpp"

namespace hbvm {

// A subspace, and the equation projected on it: Σ (Tᵀ A_p V) Y (Sᵖ)ᵀ = Tᵀ R.
class Basis final : public Subspace {
 public:
  Basis(Equation& equation, int capacity)
      : Subspace(equation.pencil(), capacity), equation_(equation) {}

  void clear(ConstColumns right, const Operator* energy);

  // Y, with Δ = V Y.
  SmallMatrix solve_projected() const { return solve_small(projected_right_); }

  // The same for another right side.
  SmallMatrix solve_projected(ConstColumns right) const;

  // A sketch of the residual, at no cost in tall data.
  SmallMatrix sketched_residual(const SmallMatrix& y) const;

  // out = residual · directions
  void residual(const SmallMatrix& y, const SmallMatrix& directions, Columns out);

 private:
  void note_images(int power, int first, ConstColumns images) override;
  SmallMatrix solve_small(const SmallMatrix& right) const;

  Equation& equation_;
  ConstColumns right_;
  SmallMatrix projected_right_;
  std::array<SmallMatrix, 3> sketched_images_;
  SmallMatrix sketched_right_;
};

}  // namespace hbvm
