#include "integrate/energy_correction.hpp"

#include "linalg/block_ops.hpp"
#include "linalg/differences.hpp"
#include "stages/convergence.hpp"

namespace hbvm {
namespace {

constexpr Index most_single_variables = 12;  // each costs an evaluation of H
constexpr double ample_slope = 0.1;          // of H's terms: then no further part is needed
constexpr int most_iterations = 6;           // one or two are usual, since the stretch is tiny

}  // namespace

// Sets that part to 1 + by times what it was.
void EnergyCorrection::stretch(int part, double by, Columns state) const {
  if (parts_ == state.count) {
    copy(original_.slice(part, 1), state.slice(part, 1));
    return add(by, original_.slice(part, 1), 1, state.slice(part, 1));
  }
  for (Index i = part * state.rows / parts_; i < (part + 1) * state.rows / parts_; ++i)
    state[0][i] = original_[0][i] + by * original_[0][i];
}

double EnergyCorrection::apply(double t, Columns state, const AccurateSum& target) {
  Energy energy;
  const auto excess = [&] {
    energy = model_.energy(t, state);
    return (energy.sum.rounded - target.rounded) + (energy.sum.error - target.error);
  };
  const double first = excess(), terms = energy.terms;
  if (!(std::abs(first) > round_off * terms)) return energy.sum.value();

  parts_ = !by_variable_                         ? state.count
           : state.rows <= most_single_variables ? static_cast<int>(state.rows)
                                                 : 2;
  copy(state, original_.reserve(state.rows, state.count));
  slopes_.assign(parts_, 0.0);
  double squares = 0;
  for (int part = parts_ - 1; part >= 0 && !(std::sqrt(squares) > ample_slope * terms); --part) {
    stretch(part, difference_step(1), state);
    const double slope = (excess() - first) / difference_step(1);
    stretch(part, 0, state);
    if (!std::isfinite(slope)) continue;
    slopes_[part] = slope;
    squares += slope * slope;
  }

  // Past this stretch, H's curvature would matter as much as its slope.
  const double longest = std::sqrt(std::abs(first) / terms);
  double left = first, amount = 0;
  for (int iteration = 0; iteration < most_iterations; ++iteration) {
    amount -= left / squares;
    if (!(std::abs(amount) * std::sqrt(squares) < 2 * longest)) break;
    for (int part = 0; part < parts_; ++part) {
      if (slopes_[part] != 0) stretch(part, amount * slopes_[part], state);
    }
    left = excess();
    if (!(std::abs(left) > 2 * round_off * terms)) break;
  }
  if (std::abs(left) < std::abs(first)) return energy.sum.value();
  copy(original_, state);
  return target.value() + first;
}

}  // namespace hbvm
