#pragma once

#include <memory>
#include <vector>

#include "stages/stepper.hpp"

namespace hbvm::python {

// Polynomials that are as accurate within a step as the step is at its end. The step's own has only
// order s + 1, so the step is taken again by the method with 2s, whose polynomial has 2s + 1.
class DenseOutput {
 public:
  DenseOutput(Model& model, int s, const SolverOptions& options);

  // Where in a piece the polynomial is sampled: Chebyshev points from 0 to 1.
  const std::vector<double>& fractions() const { return fractions_; }

  // The step in equal pieces, as few as converge, and the states at the fractions of each in turn.
  // Empty if it does not converge at all.
  std::vector<double> sample(std::span<const double> start, double t, double h, int k);

  std::int64_t factorizations() const { return stepper_->statistics().factorizations; }

 private:
  int s_;
  std::unique_ptr<Stepper> stepper_;  // kept, since its factors serve while the step size stays
  std::vector<double> fractions_;
  bool chosen_ = false;
};

}  // namespace hbvm::python
