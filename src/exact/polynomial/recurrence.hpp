#pragma once

#include "exact/linear_system.hpp"
#include "exact/polynomial/stages.hpp"

namespace hbvm::exact {

// Chebyshev's recurrence for the system's first-order form x' = A x, whose spectrum lies on the
// imaginary axis within ±iρ. With τ = ±2/ρ,
//
//   w_1 = τ A w_0 / 2,   w_(k+1) = τ A w_k + w_(k−1),   exp(hA) w_0 = Σ ε_k J_k(2h/τ) w_k,
//
// where ε_0 = 1 and ε_k = 2. In the second order, A takes u to v and v to u, so a chain that starts
// in one field needs two vectors in all, and a product with K for every other term.
class Recurrence {
 public:
  // Null if the mass is not diagonal and positive, or if there are damping or springs.
  static std::unique_ptr<Recurrence> of(LinearSystem& system);

  Recurrence(LinearSystem& system, Block inverse_masses);

  double radius() const { return radius_; }  // ρ

  // Where w_0 goes before each run.
  Columns first() { return work_.reserve(system_.rows(), 3).slice(0, 1); }

  // w_0 = the rate of the state's last field: M⁻¹ (force − K u), or G y.
  void start_with_rate(ConstColumns state, ConstColumns force);
  void start_with_force(ConstColumns force);  // M⁻¹ force

  // Adds Σ coefficients_k w_k to the state, and the readings of each w_k to the watch, which may be
  // null. Returns false if the w_k grew so much that the sum has lost accuracy.
  bool run(int field, double tau, std::span<const double> coefficients, Columns state,
           Watch* watch);

 private:
  Stage product_stage(double factor, ConstColumns from, Columns to) const;
  void take_alone(const Stage& stage, Watch* watch);
  double bound_radius();
  double estimate_radius();

  LinearSystem& system_;
  Block inverse_masses_;  // without columns for the identity
  Block work_;
  StageRunner runner_;
  double radius_ = 0;
};

}  // namespace hbvm::exact
