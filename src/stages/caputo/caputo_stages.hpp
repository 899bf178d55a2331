#pragma once

#include "stages/block/first_order_stages.hpp"
#include "stages/caputo/memory.hpp"

namespace hbvm {

// D^α y = L y + r(t, y). With Z = h^α Φ, and the stages Y = M + Z I_sᵀ for M from the memory,
//
//     F = Z − h^α (L (M B W + Z Xᵀ) + r(Y) B W).
//
// To the solvers, h() is h^α: then these are the equations that they know, with another X.
//
// Above α = 1, the method of order α − 1 gives y', and y is the integral of that one's polynomial
// part. With I^α taken in one piece, stiff modes would grow without bound.
class CaputoStages final : public FirstOrderStages {
 public:
  CaputoStages(Model& model, StepState& state, int k, int s, const Options& options);

  double alpha() const { return alpha_; }
  double elapsed() const { return memory_.elapsed(); }
  double duration() const override { return step_; }

  void pose_step(double t, double h);

  // Of the solved step: y at a fraction of it, and the most that the last coefficients move each
  // unknown. Those of f count `weight` times.
  void solution(double fraction, Columns out) const;
  void truncation(double weight, Columns out);

  // What the nodes miss of r: its distance from their polynomial at the step's edges, and at this
  // many points between them, summed as a change of Z's first column.
  void unseen_change(int points, Columns out);

  // The solved step joins the memory.
  void remember();

  void exchange(Archive& archive);

  const Spectrum& spectrum() const override { return spectrum_; }
  SolveRequest energy_request() override { return {}; }

 private:
  void expand(ConstColumns x, bool whole, Columns out) const override;
  void project_linear(Index tile, const double* product, bool whole, Columns out) const override;
  void project_rest(ConstColumns rates, Columns out) const override {
    multiply_tile(rates, to_residual_, 1, out);
  }

  double alpha_;
  double step_ = 0;
  JacobiBasis basis_;
  SmallMatrix to_slope_;   // above α = 1: Z to its part of the coefficients of h y'
  SmallMatrix integrate_;  // and those coefficients to the stages
  SmallMatrix to_stages_;  // I_sᵀ
  Spectrum spectrum_;
  SmallMatrix x_transposed_;
  SmallMatrix to_residual_;  // −h^α B W
  Memory memory_;
  Block known_;         // M
  Block known_slope_;   // the memory's part of the coefficients of h y'
  Block known_linear_;  // L M B W
  Block samples_;
};

}  // namespace hbvm
