#pragma once

#include "base/accurate_sum.hpp"
#include "base/archive.hpp"
#include "method/jacobi_basis.hpp"

namespace hbvm {

// The memory term m(t) = y(0) + ∫ (t − τ)^(α−1) f(τ) dτ / Γ(α) of the steps so far, at times after
// their end, for α < 1. The last step's part is exact. For the others, the trapezoidal rule in ln λ
// gives the kernel to round-off as a sum of exponentials:
//
//     t^(α−1) / Γ(α) = sin(πα)/π · η Σ λ^(1−α) e^(−λt)        over λ = e^(ηm) for all integers m.
//
// Each mode keeps ∫ e^(−λ(t − τ)) f dτ. Modes that die within the last step are dropped, and those
// that have hardly begun to decay share a few moments of f. So the size goes as ln(t/h), and no end
// time need be known.
class Memory {
 public:
  Memory(const JacobiBasis& basis, Index rows);

  Columns initial() const { return recent_.slice(0, 1); }
  double elapsed() const { return elapsed_.value(); }

  // Comes before a step of this size is evaluated or appended.
  void reach(double h);

  // m at the fractions c of a step of size h, a column each.
  void evaluate(double h, std::span<const double> c, Columns out) const;

  // h^α Φ = scale · z
  void append(double h, double scale, ConstColumns z);

  void exchange(Archive& archive);

  // For an estimate of the memory: the moments, and the modes of a run of some thousand steps.
  static int usual_columns(int s) { return s + 80; }

 private:
  Columns last_step() const { return recent_.slice(1, basis_.s()); }
  int modes() const { return std::max(0, fastest_ - lumped_); }
  void change_modes(int lumped, int fastest);
  SmallMatrix last_step_weights(double h, std::span<const double> c) const;
  SmallMatrix older_weights(double h, std::span<const double> c) const;
  SmallMatrix inflow(double h) const;

  const JacobiBasis& basis_;
  Block recent_;  // y(0), and the last step's h^α Φ
  Block older_;   // the moments, and then the modes from slow to fast; empty until the second step
  AccurateSum elapsed_;
  double last_h_ = 0;
  int lumped_ = 0;  // the modes up to this m are in the moments
  int fastest_ = 0;
};

}  // namespace hbvm
