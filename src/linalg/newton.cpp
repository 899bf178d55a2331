#include "linalg/newton.hpp"

namespace hbvm {

// A step is halved until the next one, with the same J, would be smaller. Unlike the residual, that
// measure is not drowned by the round-off of stiff rows.
bool damped_newton(std::span<double> x, const Subset& unknowns, bool linear,
                   NewtonCorrection correction) {
  // These are generous, since a failure is final and nothing is retried with a better start.
  constexpr int max_iterations = 100, max_halvings = 40;
  // After a step of this relative size, the error that is left is its square.
  constexpr double last_step = 1e-10;
  // A root at x = 0 has no size of its own. This share of the longest step stands in for one.
  constexpr double share_of_step = 1e-5;

  double least_size = 0;
  for (int iteration = 0; iteration < max_iterations; ++iteration) {
    const auto step = correction(true);
    if (!step) return false;
    unknowns.add(1, *step, x);
    const double size = largest_magnitude(*step);
    if (size <= last_step * std::max(least_size, largest_magnitude(x))) return true;
    double length = 1;
    for (int halving = 0; !linear; ++halving) {
      if (const auto next = correction(false); next && largest_magnitude(*next) < size) break;
      if (halving == max_halvings) return false;
      length /= 2;
      unknowns.add(-length, *step, x);
    }
    least_size = std::max(least_size, share_of_step * length * size);
  }
  return false;
}

}  // namespace hbvm
