#pragma once

#include <cmath>
#include <cstdint>
#include <limits>

namespace hbvm {

constexpr double round_off = std::numeric_limits<double>::epsilon();

// Why a step could not be taken.
enum class Failure { none, not_finite, diverged, too_slow, singular, matrix_equation, krylov };

// X is far from normal, so the updates of fixed-point iteration can grow for about s sweeps.
constexpr int patience_for(bool fixed_point, int s) { return fixed_point ? 3 + s : 3; }

// Decides from the sizes of an iteration's updates when it has reached round-off.
class Convergence {
 public:
  enum class Verdict { going, converged, failed };

  // What an iteration leaves undone has the same sign at every step. To add up no faster than the
  // rounding errors, which walk like √steps, it must shrink like 1/√steps.
  //
  // Updates can pause on their way down: `patience` is for how many iterations.
  Convergence(int max_iterations, std::int64_t steps_taken, int patience)
      : max_iterations_(max_iterations),
        patience_(patience),
        remainder_(round_off / std::sqrt(static_cast<double>(steps_taken + 1))) {}

  // `scale` is the size of the solution. `noise` is that of the terms whose rounding disturbs the
  // equations; it is larger where a small velocity comes from a large position.
  Verdict judge(double update, double scale, double noise);

  Failure failure() const { return failure_; }

  // The relative size at which the updates stopped falling, if that was well above round-off.
  double high_floor() const { return high_floor_; }

  // The relative accuracy that the next update needs in order to be the last.
  double needed_accuracy(double scale) const;

  // By how much the last update shrank; 1 before there are two.
  double rate() const { return iterations_ < 2 ? 1 : last_rate_; }

 private:
  Verdict fail(Failure failure);

  int max_iterations_;
  int patience_;
  double remainder_;
  int iterations_ = 0;
  int without_progress_ = 0;
  double first_ = 0;
  double last_ = 0;
  double best_ = INFINITY;
  double last_rate_ = 0;
  double high_floor_ = 0;
  Failure failure_ = Failure::none;
};

}  // namespace hbvm
