#include "stages/convergence.hpp"

#include <algorithm>

namespace hbvm {
namespace {

// The first update holds all that the linear part got exactly right, so the first rate can be far
// better than those that follow. It counts as this many times worse.
constexpr double first_rate_doubt = 100;

// Updates below these sizes may be the rounding errors of f, or of the solution's last bits. Among
// such updates, only a fall to `clear_fall` of the best so far is progress rather than chance.
constexpr double rounding_of_f = 1e3 * round_off, last_bits = 4 * round_off, clear_fall = 0.9;

// A noisy f, such as one with a solver inside, stops the updates higher up. That is accepted, and
// reported, if they are this small and have fallen this far. Looser limits would pass a divergence.
constexpr double highest_floor = 1e-10, least_fall = 1e-6;

// Updates that have grown this much will not come back, and would soon overflow.
constexpr double hopeless_growth = 1e4;

}  // namespace

StoppingRule::Verdict StoppingRule::fail(Failure failure) {
  failure_ = failure;
  return Verdict::failed;
}

StoppingRule::Verdict StoppingRule::judge(double update, double scale, double noise) {
  ++iterations_;
  if (!std::isfinite(update + scale)) return fail(Failure::not_finite);
  if (update <= remainder_ * scale) return Verdict::converged;
  if (iterations_ == 1) {
    first_ = last_ = best_ = update;
    return max_iterations_ > 1 ? Verdict::going : fail(Failure::too_slow);
  }

  // At a steady rate r, the updates still to come add up to r / (1 − r) times this one.
  const double rate = update / last_;
  const double expected = iterations_ == 2 ? first_rate_doubt * rate : std::max(rate, last_rate_);
  if (expected < 1 && update * expected <= remainder_ * scale * (1 - expected))
    return Verdict::converged;

  // Updates that no longer fall have either met the rounding errors or diverge. The smaller they
  // are, the less there is to gain by waiting.
  noise = std::max(noise, scale);
  const bool near_round_off = update <= rounding_of_f * noise;
  const bool in_last_bits = update <= last_bits * scale;
  without_progress_ =
      update < (near_round_off ? clear_fall : 1) * best_ ? 0 : without_progress_ + 1;
  if (without_progress_ >= (update <= round_off * scale ? 1 : in_last_bits ? 3 : patience_)) {
    if (near_round_off) return Verdict::converged;
    if (update > highest_floor * noise || update > least_fall * first_)
      return fail(Failure::diverged);
    high_floor_ = update / noise;
    return Verdict::converged;
  }
  if (update > hopeless_growth * first_ && !near_round_off) return fail(Failure::diverged);
  if (iterations_ >= max_iterations_)
    return in_last_bits ? Verdict::converged : fail(Failure::too_slow);
  last_rate_ = rate;
  last_ = update;
  best_ = std::min(best_, update);
  return Verdict::going;
}

double StoppingRule::needed_accuracy(double scale) const {
  return iterations_ < 2 ? 0 : remainder_ * scale / (last_ * std::min(1.0, last_rate_));
}

}  // namespace hbvm
