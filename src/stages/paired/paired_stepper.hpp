#pragma once

#include "stages/block/block_stepper.hpp"
#include "stages/paired/paired_stages.hpp"

namespace hbvm {

// The stepper for a PairedModel. With LinearPart::pade it differs from its base only in its solver.
// Otherwise every wave counts in full in its errors, and with `automatic` it takes whichever of the
// two forms of the linear part it has found to have the smaller ones.
class PairedStepper final : public BlockStepper {
 public:
  PairedStepper(Model& model, int s, const SolverOptions& options, LinearPart linear);

  bool is_exact() const override { return paired_.is_exact(); }
  std::optional<int> error_power() const override;
  double time_scale(double t) override;
  double local_error() override;
  void accept() override;
  void branch_from(const Stepper& other, double h, double accuracy) override;
  void exchange(Archive& archive) override;

 private:
  // A trial's error, and how large the first coefficient was that it lacked.
  struct Estimate {
    double error = 0;
    double tail = 0;
  };

  Failure solve_step(int k, double t, double h) override;
  double sweep();
  void sweep_until_settled(ConstColumns solved, int done);
  ConstColumns grown(ConstColumns error);
  double error_from(ConstColumns solved, Columns error);
  double error_of_other_form(ConstColumns solved, ConstColumns error);
  bool is_time_to_compare(double error) const;
  double error_of_fast_waves();
  double error_of_slow_iteration();

  PairedStages& paired_;
  LinearPart linear_;
  Block grown_;
  Estimate calibration_;  // the last that was worked out in full
  std::int64_t steps_ = 0, calibrated_at_ = 0, next_comparison_ = 0;
  bool changes_form_ = false;  // with the next trial
};

}  // namespace hbvm
