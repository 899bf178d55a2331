#pragma once

#include "stages/block/first_order_stages.hpp"
#include "system/series/paired_model.hpp"

namespace hbvm {

// The stage equations of a PairedModel. They are solved wave by wave, with no factors to keep.
//
// If they are exact, the waves of the frozen Jacobian G are exact at any h. That adds a term
// (p(hG) − I) z_(s−1) to the last equation, with p the last pivot of pair_kernels.hpp. It is an
// even function of a Hamiltonian matrix, so the term does no work.
class PairedStages final : public FirstOrderStages {
 public:
  PairedStages(Model& model, StepState& state, int s, const SolverOptions& options);

  void use_exact(bool exact) { is_exact_ = exact; }
  bool is_exact() const { return is_exact_; }
  double longest_shift() const { return form_.longest_shift; }

  // The next residual takes the nonlinear term as the last one found it, with any further
  // coefficient 0.
  void hold_rest(int known) { held_ = known; }

  void prepare() override;
  void residual_tile(Index tile, double* out) const override;
  void frozen_residual(ConstColumns x, Columns out) override;
  bool linearise(double t, ConstColumns state, double shift) override;
  double fastest_rate() override { return fastest_; }
  bool has_own_solver() const override { return true; }
  std::unique_ptr<MatrixEquationSolver> own_solver() override;

  // x ← F'⁻¹ x, for a method with this many coefficients: s, or one more.
  void solve_tiles(int count, TileSource right_side, TileSink solution);

  // Replaces each row of an error by the most that it becomes within this time. In a slow wave, an
  // error in the velocity moves the displacement for long.
  void let_grow(Columns error, double time);

  // The root mean square of the state's frequencies.
  double usual_frequency();

  // The least frequency such that the faster waves hold no more than `size` of these columns.
  double frequency_above(ConstColumns x, double size);

 private:
  bool is_fused() const { return linear_cross_ && !form_.basis; }
  const double* last_pivots(int count, Index tile) const;
  void find_pivots();
  ConstColumns in_pairs(ConstColumns x);

  PairedModel& paired_;
  int s_;
  PairForm form_;
  double fastest_ = 0;
  std::optional<Block> linear_cross_;  // if L itself has the form, with no change of basis
  bool is_exact_ = false;
  int held_ = 0;
  Block pivots_;              // the last, of s and of s + 1 coefficients
  double pivots_step_ = 0;    // the h that they are for
  Block paired_rows_, tail_;  // scratch: in the form's basis, and the exact equations' term
};

}  // namespace hbvm
