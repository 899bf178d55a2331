#pragma once

#include "linalg/lanes/lane_ldl.hpp"
#include "stages/convergence.hpp"
#include "stages/small/nystrom_iteration.hpp"
#include "system/small_model.hpp"

namespace hbvm {

// The fixed-point map of a small system's stage equations: Z ↦ h f(y 1ᵀ + Z I_sᵀ) B W.
class SmallStages {
 public:
  SmallStages(SmallModel& model, int s);

  int size() const { return size_; }
  int stride() const { return stride_; }  // between the rows of a Z
  ZeroedArray make_unknowns() const { return ZeroedArray(Index{size_} * stride_); }

  void pose(int k, int s, double t, double h, Nodes nodes = Nodes::gauss);

  // Before the first sweep of a step.
  void begin_step() { multipliers_of_ = nullptr; }

  // For each variable, the size of the constraints' forces in its rate, times h, in the last sweep.
  // They cancel others, whose rounding stays.
  std::span<const double> cancelled_terms() const { return cancelled_; }

  // Of the last sweep: why the stages cannot stand, or are likely to have failed.
  Failure fault(const LaneState& start, const double* z, bool has_failed);

  // Replaces Z by its image, and returns the relative change. `in_turn` lets the second half of a
  // split system use the new first half. For `exact`, see expand_rows.
  double sweep(const LaneState& start, double* z, bool in_turn, bool exact = false);

  void predict(const Guess& guess, const double* floor, double* z);

  // The fixed point itself, by NystromIteration. False, with Z untouched, where that does not
  // serve.
  bool solve_positions(const LaneState& start, const Guess& guess, double accuracy, double* z,
                       int& iterations) {
    return model_.constraints() == nullptr &&
           nystrom_.solve(*method_, {start, times_.data(), h_, accuracy}, guess, z, iterations);
  }

  // The rates at stages given as columns.
  void rates(std::span<const double> times, ConstColumns y, Columns f);

  // The same for ∇H, if the model has it.
  void gradient(std::span<const double> times, ConstColumns y, Columns out);

  // ∂f/∂y, from the model or by differences that move each variable by a little of its size.
  SmallMatrix jacobian(double t, std::span<const double> y, std::span<const double> sizes);

 private:
  void reserve(int stage_stride);
  Stages to_lanes(std::span<const double> times, ConstColumns y, double* lane_times);
  void from_lanes(const double* lanes, Columns out) const;
  void evaluate(int half, const Stages& at, bool projected);
  void smooth(double* rows, int count);
  void add_constraint_forces(const Stages& at, bool projected, bool in_full);
  double constrained_sweep(const LaneState& start, double* z, bool in_full, bool exact);

  SmallModel& model_;
  int size_;
  int split_;
  bool poisson_;
  int stride_;
  double h_ = 0;
  bool is_exact_ = false;  // the last sweep was
  std::list<LaneMethod> methods_;
  LaneMethod* method_ = nullptr;
  int reserved_ = 0;
  ZeroedArray times_, stages_, rates_;
  ZeroedArray gradients_, gradient_coefficients_;  // of a Poisson system
  std::vector<double> ones_;
  NystromIteration nystrom_;

  // For a model with constraints.
  LaneRows multipliers_;
  const LaneMethod* multipliers_of_ = nullptr;  // at whose nodes they are known
  std::vector<double> cancelled_, floor_;
};

// A small model as the solvers for large systems see it. Null for any other model.
std::unique_ptr<FirstOrderModel> first_order_view(Model& model, int s);

}  // namespace hbvm
