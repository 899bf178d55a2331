#pragma once

#include "stages/iteration.hpp"
#include "stages/local_error.hpp"

namespace hbvm {

// The stepper for large systems. It runs the chosen iteration, and when that fails tries a fresh
// Jacobian and then, unless the user named the iteration, a stronger one.
class BlockStepper final : public Stepper {
 public:
  BlockStepper(Model& model, int s, const SolverOptions& options);

  SolverPlan choose_solvers(double t, double h, double steps) override;
  double time_scale(double t) override;
  bool factorizes() const override { return true; }
  Failure solve(int k, double t, double h) override;
  double local_error(const Tolerance& tolerance) override;
  bool needs_more_nodes() override { return error_.needs_more_nodes(); }
  double advance() override;
  void undo() override { stages_->undo(); }
  void accept() override;
  ConstColumns state() const override { return stages_->state(); }
  void interpolate(double fraction, std::span<double> out) const override;
  void set_state(std::span<const double> values) override;
  void branch_from(const Stepper& other) override;
  void exchange(Archive& archive) override;

 private:
  Failure run(Nonlinear kind);

  int s_;
  SolverOptions options_;
  std::unique_ptr<Model> view_;  // of a small model
  std::unique_ptr<StageEquations> stages_;
  Linearisation linearisation_;
  Iteration iteration_;
  LocalError error_;
  const Coefficients* method_ = nullptr;
  Nonlinear preferred_ = Nonlinear::simplified_newton;
  Nonlinear current_ = Nonlinear::simplified_newton;
  double expected_steps_ = 1;
  double fixed_point_budget_ = INFINITY;
  int steps_until_retry_ = 0;  // of the preferred iteration, after it failed
  int iterations_ = 0;         // of this step, failed attempts included
};

}  // namespace hbvm
