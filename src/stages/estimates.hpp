#pragma once

#include "method/coefficients.hpp"
#include "stages/convergence.hpp"
#include "system/model.hpp"

// The rules that every stepper's estimates follow, whatever the layout of its data.
namespace hbvm {

// An estimate's iteration may stop at a change of this part of the tolerance.
constexpr double negligible_change = 0.03;

// Or once its update is this part of the change so far: the controller feels only a root of that.
constexpr double settled_share = 0.3;
inline int most_estimate_sweeps(int s) { return 3 * s + 8; }

// The nodes of an error estimate, which reach to the step's edges. It needs s + 2 for its order.
// They have the other parity than k: two symmetric rules of one parity agree on a jump or a pole
// near the middle.
inline int estimate_nodes(int k, int s) { return k > s + 2 ? k - 1 : k > s ? k + 1 : k + 3; }

// A callback is also sampled at this many Gauss nodes, over a step that is this part of the run.
// They find pulses that are narrow, and kinks at which the first two rules happen to agree. If
// `frugal`, it takes few more samples than that needs.
inline int lookout_nodes(const Model::Traits& traits, double rows, int k, double part_of_span,
                         bool frugal = false) {
  // The samples over the whole run, and the most rows × nodes in a step. More find narrower pulses,
  // and cost evaluations. A load does not depend on the state, so it is the cheaper to sample.
  const bool load = traits.callbacks == Model::Callbacks::load;
  const double samples = load ? 2000 : 1000, most_values = load ? 1 << 20 : 1 << 15;
  const double wanted = std::min(samples * part_of_span, most_values / rows);
  int nodes = k + 3 < max_k ? k + 3 : k - 3;
  for (const int more : {15, 21, 31, 63, max_k - 1}) {  // only a few, since each rule is kept
    if (nodes < wanted && nodes < more && (frugal || more >= 31)) nodes = more;
  }
  return nodes;
}

// Whether the `change` that two nodes fewer make to a step is the quadrature's error. If it is well
// above the step's `rounding`, it could still come from rounding errors inside f. So it is measured
// again with Z nudged: the quadrature's error then stays as it was, while those come out anew.
// `moved_by(factor)` gives the distance between the change at Z and that at factor · Z.
template <class MovedBy>
bool shows_too_few_nodes(double change, double rounding, const MovedBy& moved_by) {
  constexpr double limit = 10;  // in roundings; at 2, noise alone would drive k to its cap
  constexpr double nudge = 1e-6, steady = 0.1;
  return change > limit * rounding && !(moved_by(1 + nudge) > steady * change);
}

}  // namespace hbvm
