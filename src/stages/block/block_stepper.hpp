#pragma once

#include "stages/block/local_error.hpp"

namespace hbvm {

// The stepper for large systems.
class BlockStepper final : public Stepper {
 public:
  BlockStepper(Model& model, int s, const SolverOptions& options);

  SolverPlan choose_solvers(double t, double h, double steps) override {
    return solver_.choose(t, h, steps);
  }
  double time_scale(double t) override;
  bool factorizes() const override { return true; }
  Failure solve(int k, double t, double h) override;
  void aim_at(const Tolerance& tolerance, double t) override { error_.aim_at(tolerance, t); }
  double local_error() override;
  const ErrorNorm& norm() const override { return error_.norm(); }
  bool needs_more_nodes(int k) override { return error_.needs_more_nodes(k); }
  double advance() override;
  void undo() override { stages_->undo(); }
  void accept() override;
  ConstColumns state() const override { return stages_->state(); }
  void interpolate(double fraction, std::span<double> out) const override;
  void trace(Path& path) const override;
  void set_state(std::span<const double> values) override;
  void branch_from(const Stepper& other, double h, double accuracy) override;
  void exchange(Archive& archive) override;

 private:
  int s_;
  std::unique_ptr<Model> view_;  // of a small model
  std::unique_ptr<StageEquations> stages_;
  StageSolver solver_;
  LocalError error_;
  const Coefficients* method_ = nullptr;
};

}  // namespace hbvm
