#include "stages/convergence.hpp"

#include <algorithm>

namespace hbvm {
Convergence::Verdict Convergence::fail(Failure failure) {
  failure_ = failure;
  return Verdict::failed;
}

Convergence::Verdict Convergence::judge(double update, double scale, double noise) {
  ++iterations_;
  if (!std::isfinite(update + scale)) return fail(Failure::not_finite);
  if (update <= remainder_ * scale) return Verdict::converged;
  const double near_round_off = 1e3 * round_off * std::max(noise, scale);
  if (iterations_ == 1) {
    first_ = last_ = best_ = update;
    return max_iterations_ > 1 ? Verdict::going : fail(Failure::too_slow);
  }

  // The first rate can flatter: the first update holds all that the linear part got exactly right.
  const double rate = update / last_;
  const double expected = iterations_ == 2 ? 100 * rate : std::max(rate, last_rate_);
  if (expected < 1 && update * expected <= remainder_ * scale * (1 - expected))
    return Verdict::converged;

  without_progress_ =
      update < (update > near_round_off ? 1 : 0.9) * best_ ? 0 : without_progress_ + 1;
  const int patience = update <= round_off * scale       ? 1
                       : update <= 4 * round_off * scale ? 3
                                                         : patience_;
  if (without_progress_ >= patience) {
    if (update <= near_round_off) return Verdict::converged;
    if (update > 1e-10 * std::max(noise, scale) || update > 1e-6 * first_)
      return fail(Failure::diverged);
    high_floor_ = update / std::max(noise, scale);
    return Verdict::converged;
  }
  if (update > 1e4 * first_ && update > near_round_off) return fail(Failure::diverged);
  if (iterations_ >= max_iterations_) {
    return update <= 4 * round_off * scale ? Verdict::converged : fail(Failure::too_slow);
  }
  last_rate_ = rate;
  last_ = update;
  best_ = std::min(best_, update);
  return Verdict::going;
}

double Convergence::needed_accuracy(double scale) const {
  return iterations_ < 2 ? 0 : remainder_ * scale / (last_ * std::min(1.0, last_rate_));
}

}  // namespace hbvm
