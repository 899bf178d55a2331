#pragma once

#include "matrix_equation/solver.hpp"

namespace hbvm {

// An orthonormal basis V, and the equation projected on it: Σ (Tᵀ A_p V) Y (Sᵖ)ᵀ = Tᵀ R, with the
// test space T = V, or T = energy · V.
class Basis {
 public:
  Basis(Equation& equation, int capacity);

  void clear(ConstColumns right, const Operator* energy);
  int size() const { return size_; }
  int capacity() const { return capacity_; }
  ConstColumns vectors() const { return vectors_.slice(0, size_); }

  // Takes what is new in the candidates, as far as there is room; they are overwritten. Returns
  // how many vectors that gave.
  int append(Columns candidates);

  // Y, with Δ = V Y.
  SmallMatrix solve_projected() const { return solve_small(projected_right_); }

  // The same for another right side.
  SmallMatrix solve_projected(ConstColumns right) const;

  // A sketch of the residual, at no cost in tall data.
  SmallMatrix sketched_residual(const SmallMatrix& y) const;

  // out = residual · directions
  void residual(const SmallMatrix& y, const SmallMatrix& directions, Columns out);

 private:
  int orthonormalise(Columns x, const SmallMatrix& gram, double negligible);
  void project(int first);
  SmallMatrix solve_small(const SmallMatrix& right) const;

  Equation& equation_;
  int capacity_;
  int size_ = 0;
  ConstColumns right_;
  const Operator* energy_ = nullptr;
  Block vectors_;
  Block tests_;
  std::array<Block, 3> images_;  // A_p V; only the newest block of it if A_p is symmetric
  Block scratch_;
  std::array<SmallMatrix, 3> projected_;
  SmallMatrix projected_right_;
  std::array<SmallMatrix, 3> sketched_images_;
  SmallMatrix sketched_right_;
};

}  // namespace hbvm
