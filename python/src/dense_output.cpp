#include "dense_output.hpp"

#include <cmath>
#include <numbers>
#include <utility>

#include "method/coefficients.hpp"

namespace hbvm::python {

DenseOutput::DenseOutput(Model& model, int s, const SolverOptions& options)
    : s_(std::min(2 * s, max_s)), stepper_(make_stepper(model, s_, options)) {
  for (int j = 0; j <= s_; ++j)
    fractions_.push_back(std::pow(std::sin(std::numbers::pi / 2 * j / s_), 2));
}

std::vector<double> DenseOutput::sample(std::span<const double> start, double t, double h, int k) {
  for (int pieces = 1; pieces <= 64; pieces *= 2) {
    stepper_->set_state(start);
    if (!std::exchange(chosen_, true)) stepper_->choose_solvers(t, h, 1);
    std::vector<double> states;
    for (int piece = 0; piece < pieces; ++piece) {
      if (stepper_->solve(std::max(k, s_), t + piece * (h / pieces), h / pieces) != Failure::none)
        break;
      stepper_->advance();
      stepper_->accept();
      states.resize(states.size() + fractions_.size() * start.size());
      auto rest = std::span(states).last(fractions_.size() * start.size());
      for (const double fraction : fractions_) {
        stepper_->interpolate(fraction, rest.first(start.size()));
        rest = rest.subspan(start.size());
      }
      if (piece + 1 == pieces) return states;
    }
  }
  return {};
}

}  // namespace hbvm::python
