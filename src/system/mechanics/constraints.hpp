#pragma once

#include "base/function_ref.hpp"
#include "system/mechanics/lane_functions.hpp"

namespace hbvm {

// Holonomic constraints g(q) = 0 on a system of positions and their momenta or velocities. Both g
// and its rate get multipliers: with c = (g, ∇g · q'), the motion is y' = S (∇H + ∇c μ). Those of
// the rate vanish on the true motion, but in a step they keep that rate from drifting.
class Constraints {
 public:
  // Replaces so many rows of values at the stages by their polynomial part. Null if that is all.
  using Smoother = const FunctionRef<void(double* rows, int count)>*;

  struct Input {
    std::vector<std::string> variables;
    std::vector<Formula> constraints;
    std::vector<Formula> velocities;  // q'

    // Unless the model is a Poisson system, S has the blocks ±diag of these. They are 1 for
    // momenta, and 1/m for velocities.
    std::vector<double> weights;
  };

  Constraints(SmallModel& model, const Input& input);  // the model must outlive this

  int count() const { return count_; }
  std::optional<int> degree() const { return degree_; }
  LaneFunctions& functions() { return functions_; }  // all of g, and then all their rates

  // At the stages where the model's rates were last evaluated. All that follows refers to them.
  void linearise(const Stages& at);
  LaneLdl::Pivot weakest() const { return matrix_.weakest(lanes_); }
  void remember_gradients() { matrix_.remember_diagonal(); }  // one that fades then counts as weak

  // The multipliers have a row for each of the functions. The first adds their forces to the rates.
  void add_forces(const double* multipliers, double* rates, Smoother smooth);

  // The second improves both, towards a ∇c · y' whose polynomial part is 0. Without a smoother it
  // gets there. Returns the largest change of a force's multiplier, over their largest size.
  double improve(double* multipliers, double* rates, Smoother smooth);

  // Both for one state: the λ with which each constraint's force is −λ ∇g, and for each variable
  // the size of those forces in its rate. The second is at the stages, with these multipliers.
  std::span<const double> forces_at(double t, std::span<const double> y);
  void add_force_sizes(const double* multipliers, double factor, std::span<double> sizes);

  // Σ |λ| times the size at which g is rounded.
  double size_of_work(double t, std::span<const double> y);

  // One of Newton's steps from a state towards g = 0 (part 0), or towards a rate of 0 (part 1), by
  // the least move in the metric of the kinetic energy.
  void move_towards(int part, double t, std::span<double> y);

 private:
  void linearise_at(double t, std::span<const double> y);
  void assemble_by_responses();
  void respond(double* gradient, double* rates, Smoother smooth);

  SmallModel& model_;
  int count_, half_;
  std::optional<int> degree_;
  std::vector<double> weights_;
  LaneFunctions functions_;

  // For g and for its rate: ∇c · y', and ∇c μ.
  std::array<LaneProgram, 2> along_, across_;
  LaneProgram weigh_, assemble_;
  LaneLdl matrix_;  // ∇g · S · ∇(its rate), which is ∇g M⁻¹ ∇gᵀ

  const double* slopes_ = nullptr;
  int lanes_ = 0, stride_ = 0;
  LaneRows lane_weights_, weighted_, gradient_, smoothed_, change_;
  SingleStage single_;
  LaneRows single_rates_, single_multipliers_;
  std::vector<double> forces_;
};

// Null if it has none.
inline Constraints* constraints_of(const Model& model) {
  const auto* small = dynamic_cast<const SmallModel*>(&model);
  return small != nullptr ? small->constraints() : nullptr;
}

}  // namespace hbvm
