#pragma once

#include <span>

#include "exact/modal/modes.hpp"

namespace hbvm::exact {

// The coefficients with which the terms w_k of a Recurrence give the response to w_0 · a(t) over a
// time h.
//
// For a = 1 they are integrals of Bessel functions. For any other a they come from interpolation at
// the Chebyshev nodes of the spectrum, where the response is that of a single mode.
class Expansion {
 public:
  Expansion(double radius, double h);

  double tau() const { return tau_; }
  int terms() const { return static_cast<int>(constant_.size()); }
  const std::vector<double>& of_constant() const { return constant_; }

  // Modes at rest on half of the nodes, one set for each load from `first_load` on.
  Modes node_modes(int first_load, int loads) const;

  // From the amplitudes of one such set.
  std::vector<double> of_response(std::span<const Complex> amplitudes);

  // Given ℓᵀw_k for some ℓ: ℓᵀ(the response), as a row of Modes::shapes for one set.
  std::vector<double> shape_of(std::span<const double> moments);

 private:
  template <class Visit>
  void for_each_weight(int k, const Visit& visit);

  double tau_;
  std::vector<double> constant_;
  std::vector<double> cosines_;  // of multiples of π/(2 · terms); empty until needed
};

}  // namespace hbvm::exact
