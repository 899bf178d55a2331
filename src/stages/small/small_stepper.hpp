#pragma once

#include "stages/abilities.hpp"
#include "stages/escalation.hpp"
#include "stages/small/dense_newton.hpp"
#include "stages/small/invariant_keeper.hpp"
#include "stages/small/small_stages.hpp"

namespace hbvm {

// The stepper for small systems: fixed-point iteration from a predictor, and simplified Newton
// with a dense Jacobian where the system is too stiff for that. Its error estimates are in
// small_errors.cpp. A Z has a row for each variable.
class SmallStepper final : public Stepper,
                           public ErrorEstimator,
                           public QuadratureCheck,
                           public Retaker {
 public:
  SmallStepper(SmallModel& model, int s, const SolverOptions& options);

  void set_state(std::span<const double> values) override;
  SolverPlan choose_solvers(double t, double h, double steps) override;
  bool factorizes() const override { return false; }
  void interpolate(double fraction, std::span<double> out) const override;
  void trace(Path& path) const override;
  void accept() override;
  void take_back() override;
  void exchange(Archive& archive) override;
  void aim_at(const Tolerance& tolerance, double t) override;
  double local_error() override;
  double time_scale(double t) override;
  bool is_stiff() const override;
  bool needs_more_nodes(int k) override;
  bool shows_drift() override;
  void branch_from(const Stepper& other, double h, double accuracy) override;

 private:
  std::span<double> y() const { return state_.now()[0]; }
  LaneState start() const { return {y().data(), state_.carry().data, floor_.data()}; }
  double* row(const ZeroedArray& z, Index i) const { return z.data() + i * stages_.stride(); }
  std::span<double> all_of(const ZeroedArray& z) const {
    return {z.data(), static_cast<size_t>(stages_.size()) * stages_.stride()};
  }
  bool uses_newton() const { return escalation_.current != Nonlinear::fixed_point; }
  double reach(int i) const { return std::max(largest_[i], driven_[i]); }

  Failure solve_step(int k, double t, double h) override;
  Failure solve_stages();
  void settle_rates();
  bool keep_invariants();
  void include_sizes();
  bool refresh_jacobian(double t, double h);
  double stiffness(double h) const { return std::abs(h) * rate_ * legendre_spectrum(s_).largest; }
  void set_floor();
  Guess guess() const;
  void enter_motion();
  void change_to_next_order();
  void raise_to_change_with_lookout_nodes();
  void probe(double delay, int sweeps, std::span<double> noise);
  bool find_hidden_terms();
  void change_with_fewer_nodes(int nodes, double scale, std::span<double> change);
  void scatter(double size);
  double improve(double* z, bool newton, int s, bool exact);
  double residual();
  Failure iterate(bool newton);

  SmallModel& model_;
  SolverOptions options_;
  SmallStages stages_;
  int size_;
  InvariantKeeper keeper_;
  Block ends_;  // y at the end of a step, then the model's own sizes at both ends
  ZeroedArray z_, trial_, image_, jittered_;

  // The sizes at which each variable is rounded, and so to which an iteration can converge: the
  // largest value that it has had, and what the others could drive it to. Unlike the norm's, these
  // never fade, and fixed steps need them too.
  std::vector<double> largest_, driven_;
  std::vector<double> floor_;         // see LaneState
  std::vector<double> hidden_terms_;  // of h f, where they cancel and the Jacobian misses them
  std::vector<double> errors_, drifts_;
  std::vector<double> changes_;  // twice the first two coefficients of each variable
  int k_ = 0;
  double t_ = 0, h_ = 0;
  int iterations_ = 0;
  double high_floor_ = 0;
  int first_failures_ = 0;  // of the iteration, in the first step
  bool singular_start_ = false;
  bool retrying_ = false;  // the last solve was not accepted

  // The last accepted step, which predicts the next, and the fraction of it at which that starts.
  ZeroedArray known_z_;
  double known_h_ = 0;
  double known_origin_ = 1;

  SmallMatrix jacobian_;
  double jacobian_time_ = NAN;
  double rate_ = 0;
  std::vector<double> newton_sizes_;
  std::array<std::unique_ptr<DenseNewton>, 2> newton_;  // for s, and for the error estimate
  double room_to_grow_ = INFINITY;  // by what factor the tolerance would let the step grow
  Escalation escalation_{Nonlinear::fixed_point};
};

}  // namespace hbvm
