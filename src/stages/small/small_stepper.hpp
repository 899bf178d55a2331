#pragma once

#include "stages/small/dense_newton.hpp"
#include "stages/small/small_stages.hpp"
#include "stages/small/variable_sizes.hpp"

namespace hbvm {

// The stepper for small systems: fixed-point iteration from a predictor, and simplified Newton
// with a dense Jacobian where the system is too stiff for that.
class SmallStepper final : public Stepper {
 public:
  SmallStepper(SmallModel& model, int s, const SolverOptions& options);

  SolverPlan choose_solvers(double t, double h, double steps) override;
  double time_scale(double t) override;
  bool factorizes() const override { return false; }
  bool is_stiff() const override;
  Failure solve(int k, double t, double h) override;
  void aim_at(const Tolerance& tolerance, double t) override;
  double local_error() override;
  const ErrorNorm& norm() const override { return norm_; }
  bool needs_more_nodes(int k) override;
  double advance() override;
  void undo() override;
  void accept() override;
  ConstColumns state() const override { return states_.slice(0, 1); }
  void interpolate(double fraction, std::span<double> out) const override;
  void trace(Path& path) const override;
  void set_state(std::span<const double> values) override;
  void branch_from(const Stepper& other, double h, double accuracy) override;
  void exchange(Archive& archive) override;

 private:
  std::span<double> y() const { return states_[0]; }
  std::span<double> carry() const { return states_[1]; }
  std::span<double> all_of(const ZeroedArray& z) const {
    return {z.data(), static_cast<size_t>(stages_.size()) * stages_.stride()};
  }
  void move_state(int from, int to);

  bool refresh_jacobian(double t, double h);
  double stiffness(double h) const { return std::abs(h) * rate_ * legendre_spectrum(s_).largest; }
  void set_floor();
  Guess guess() const;
  bool solve_positions(const Guess& from);
  void enter_motion();
  void change_to_next_order();
  double error_foretold_by(std::span<const double> tail);
  void raise_to_change_with_lookout_nodes();
  void probe(double delay, int sweeps, std::span<double> noise);
  bool find_hidden_terms();
  void change_with_fewer_nodes(int nodes, double scale, std::span<double> change);
  void scatter(double size);
  double improve(double* z, bool newton, int s, bool exact);
  Failure iterate(bool newton);

  SmallModel& model_;
  int s_;
  SolverOptions options_;
  SmallStages stages_;
  VariableSizes sizes_;
  ErrorNorm norm_;
  Block states_;  // y and its carry, then the same before the last advance()
  Block ends_;    // y at the end of a step, then the model's own sizes at both ends
  ZeroedArray z_;
  ZeroedArray trial_;
  ZeroedArray image_;
  ZeroedArray jittered_;
  std::vector<double> floor_;
  std::vector<double> hidden_terms_;  // of h f, where they cancel and the Jacobian misses them
  std::vector<double> errors_;
  std::vector<double> changes_;  // twice the first two coefficients of each variable
  int k_ = 0;
  double t_ = 0;
  double h_ = 0;
  int iterations_ = 0;
  double high_floor_ = 0;
  int first_failures_ = 0;  // of the iteration, in the first step
  bool singular_start_ = false;
  bool retrying_ = false;  // the last solve was not accepted

  // The step that predicts the next, and where in it that starts.
  ZeroedArray known_z_;
  double known_h_ = 0;
  double known_origin_ = 1;

  SmallMatrix jacobian_;
  double jacobian_time_ = NAN;
  double rate_ = 0;
  std::vector<double> newton_sizes_;
  std::array<std::unique_ptr<DenseNewton>, 2> newton_;  // for s, and for the error estimate
  double room_to_grow_ = INFINITY;  // by what factor the tolerance would let the step grow
  bool uses_newton_ = false;
  int steps_until_retry_ = 0;  // of fixed-point iteration
};

}  // namespace hbvm
