#pragma once

#include <cmath>
#include <cstdint>
#include <limits>

#include "hbvm/options.hpp"

namespace hbvm {

constexpr double round_off = std::numeric_limits<double>::epsilon();

// Why a step could not be taken.
enum class Failure {
  none,
  not_finite,
  diverged,
  too_slow,
  singular,
  matrix_equation,
  krylov,
  dependent_constraints,
  irregular_lagrangian,
  not_conserved
};

// For how many iterations the updates may fail to fall. X is far from normal, so those of
// fixed-point iteration can grow for about s sweeps before they contract.
constexpr int patience_for(bool fixed_point, int s) { return fixed_point ? 3 + s : 3; }

// Decides when an iteration on the stage equations stops: at round-off, which it tells from the
// sizes of the updates, or earlier at the residual that the user asks for.
class StoppingRule {
 public:
  enum class Verdict { going, converged, failed };

  // What an iteration leaves undone has the same sign at every step. To add up no faster than the
  // rounding errors, which walk like √steps, it must shrink like 1/√steps.
  StoppingRule(int max_iterations, std::int64_t steps_taken, int patience)
      : max_iterations_(max_iterations),
        patience_(patience),
        remainder_(round_off / std::sqrt(static_cast<double>(steps_taken + 1))) {}

  // The loop of every iteration. `improve` updates Z, and returns what judge() or fail() says of
  // that. `residual` gives the root mean square of F(Z)/h over the entries of the first-order form.
  // It is called only if the user has set abs_tol or rel_tol.
  template <class Improve, class Residual>
  Failure iterate(const SolverOptions& options, const Improve& improve, const Residual& residual) {
    const bool has_target = options.abs_tol || options.rel_tol;
    target_ = options.abs_tol.value_or(0) + (options.rel_tol ? *options.rel_tol * residual() : 0);
    while (true) {  // judge() fails at max_iterations
      const Verdict verdict = improve();
      if (verdict == Verdict::converged || (has_target && residual() <= target_))
        return Failure::none;
      if (verdict == Verdict::failed) return failure_;
    }
  }

  // Takes the size of an update. `scale` is that of the solution. `noise` is that of the terms
  // whose rounding disturbs the equations; it is larger where a small velocity comes from a large
  // position.
  Verdict judge(double update, double scale, double noise);
  Verdict fail(Failure failure);

  // Forgets the updates so far, for an iteration that has been disturbed on purpose.
  void restart() { iterations_ = without_progress_ = 0; }

  Failure failure() const { return failure_; }
  double target() const { return target_; }  // of the residual; 0 if the user has set none

  // The relative size at which the updates stopped falling, if that was well above round-off.
  double high_floor() const { return high_floor_; }

  // The relative accuracy that the next update needs in order to be the last.
  double needed_accuracy(double scale) const;

  // By how much the last update shrank; 1 before there are two.
  double rate() const { return iterations_ < 2 ? 1 : last_rate_; }

 private:
  int max_iterations_;
  int patience_;
  double remainder_;  // the relative error that may be left
  double target_ = 0;
  int iterations_ = 0;
  int without_progress_ = 0;
  double first_ = 0, last_ = 0, best_ = 0;  // of the updates
  double last_rate_ = 0;
  double high_floor_ = 0;
  Failure failure_ = Failure::none;
};

}  // namespace hbvm
