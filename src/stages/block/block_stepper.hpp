#pragma once

#include "stages/abilities.hpp"
#include "stages/block/block_norm.hpp"

namespace hbvm {

// The stepper for large systems. Its error estimates, which reuse the step's solver of the matrix
// equation, are in block_errors.cpp.
class BlockStepper : public Stepper, public ErrorEstimator, public QuadratureCheck, public Retaker {
 public:
  BlockStepper(Model& model, int s, const SolverOptions& options, double spectral_radius);

  void set_state(std::span<const double> values) override;
  SolverPlan choose_solvers(double t, double h, double steps) override {
    return solver_.choose(t, h, steps);
  }
  double work() const override { return work_; }
  std::optional<double> removed_energy() override {
    return stages_->is_damped() ? stages_->removed_energy() : 0;
  }
  void interpolate(double fraction, std::span<double> out) const override;
  void trace(Path& path) const override;
  void accept() override;
  void exchange(Archive& archive) override;
  void aim_at(const Tolerance& tolerance, double t) override;
  double local_error() override;
  double time_scale(double t) override;
  bool is_rough() const override { return is_rough_; }
  bool needs_more_nodes(int k) override;
  void branch_from(const Stepper& other, double h, double accuracy) override;

 protected:
  using StageMaker = FunctionRef<std::unique_ptr<StageEquations>(StepState&)>;
  BlockStepper(Model& model, int s, const SolverOptions& options, StageMaker make_stages);

  Failure solve_step(int k, double t, double h) override;
  std::array<double, 2> enter_motion();

  std::unique_ptr<StageEquations> stages_;
  StageSolver solver_;
  BlockNorm measure_;
  Block residual_, error_, saved_;  // scratch of the estimates

 private:
  void filter(Columns x);
  void filter_error(const std::array<double, 2>& scales, ConstColumns error, Columns filtered);
  void pass_over_ringing(const std::array<double, 2>& scales, ConstColumns error, Columns filtered);
  bool discounts_velocity() const;
  double weigh_roughness(ConstColumns velocity_error, ConstColumns tail);
  double velocity_noise(double position, double velocity);
  ConstColumns change_to_next_order();
  ConstColumns change_with_lookout_nodes();
  void change_with_fewer_nodes(int k, Columns change);

  double work_ = 0;
  bool is_rough_ = false;
  Block ringing_;
};

}  // namespace hbvm
