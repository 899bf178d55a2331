#pragma once

#include <algorithm>

#include "stages/convergence.hpp"

// What every stepper does about an iteration that fails or slows down.
namespace hbvm {

// When an iteration fails, it is tried with a fresh Jacobian, and then the next stronger one is.
// What has worked is kept for some steps before the preferred iteration gets another chance.
struct Escalation {
  // A shorter wait wastes more failed attempts, and a longer one more of the dearer iterations.
  static constexpr int retry_period = 16;

  Nonlinear current = Nonlinear::simplified_newton;
  int steps_until_retry = 0;

  // `attempt(kind)` solves the step, and returns its Failure. `refresh()` takes a new Jacobian, and
  // says whether that has changed anything. `may_rise()` says whether to try a stronger iteration.
  template <class Attempt, class Refresh, class MayRise>
  Failure solve(Nonlinear preferred, Nonlinear strongest, const Attempt& attempt,
                const Refresh& refresh, const MayRise& may_rise) {
    steps_until_retry = std::max(0, steps_until_retry - 1);
    if (steps_until_retry == 0) current = preferred;
    for (Nonlinear kind = current;; kind = static_cast<Nonlinear>(static_cast<int>(kind) + 1)) {
      Failure failure = attempt(kind);
      const bool refreshed =
          failure != Failure::none && kind != Nonlinear::fixed_point && refresh();
      if (refreshed) failure = attempt(kind);
      if (failure == Failure::none) {
        if (refreshed || kind != current) steps_until_retry = retry_period;
        current = kind;
      }
      if (failure == Failure::none || kind >= strongest || !may_rise()) return failure;
    }
  }
};

// A Jacobian is refreshed once the iterations lost to its age have cost as much as a new one.
struct JacobianAge {
  int fast_enough;  // a solve of this many iterations has lost none
  int too_slow;     // those past this many are lost, even if a fresh Jacobian needed them too
  int when_fresh = -1;
  int lost = 0;

  void renew() { *this = {fast_enough, too_slow}; }

  // Counts differ from step to step, so a quarter more than the first solve took is no loss.
  void enter(int iterations) {
    if (when_fresh < 0) when_fresh = iterations;
    lost += std::max(0, iterations - std::clamp(when_fresh * 5 / 4, fast_enough, too_slow));
  }

  // `cost()` is that of a new Jacobian, in iterations. It is asked only if some were lost.
  template <class Cost>
  bool is_due(const Cost& cost) const {
    return lost > 0 && lost >= cost();
  }
};

}  // namespace hbvm
