#pragma once

#include "system/mechanics/lane_functions.hpp"

namespace hbvm {

// The parts of a Lagrangian L(t, q, v) that its equations need.
struct LagrangianParts {
  LagrangianParts(const Formula& lagrangian, const std::vector<std::string>& variables);

  // The m_i, if L is Σ m_i v_i²/2 less a potential.
  std::optional<std::vector<double>> constant_masses() const;

  std::vector<Formula> momenta;  // ∂L/∂v
  Formula energy;                // v · ∂L/∂v − L
  std::vector<Partials> slopes;  // of each momentum, by the variables and then t
};

// Lagrange's equations as a Poisson system in q and v, so that no node needs a Legendre transform.
// With M = ∂p/∂v, A = ∂p/∂q and the energy E,
//
//     M q' = ∂E/∂v,     M v' = −∂E/∂q + (Aᵀ − A) q' − ∂p/∂t.
class LagrangianModel final : public SmallModel {
 public:
  LagrangianModel(const Formula& lagrangian, const LagrangianParts& parts,
                  const std::vector<std::string>& variables, double t, std::span<const double> y);

  void rates(int half, const Stages& at, double* f) override;
  bool has_gradient() const override { return true; }
  void gradient(const Stages& at, double* gradient) override;
  bool is_poisson() const override { return true; }
  void apply_structure(const Stages& at, const double* gradient, double* f) override;
  void add_response(const double* gradient, double* f, int stride) override;
  double regularity() const override { return mass_.weakest(lanes_).share; }
  Energy energy(double t, ConstColumns state) override;
  KnownFormulas formulas() const override;

 private:
  void prepare_solves();
  void respond(const double* gradient, const double* forcing, double* f, Index stride);
  void solve_mass(double* x, Index stride);

  Formula lagrangian_;
  std::vector<std::string> variables_;
  int half_;
  StateFormulas energy_;
  StateFormulas terms_;  // ∇E, ∂p/∂t, the entries of M, and those of Aᵀ − A
  int term_count_ = 0, lanes_ = 0;
  std::vector<std::array<int, 3>> mass_entries_;  // row, column, and place among the terms

  // An M that is not definite may have pivots of zero, and M² is factorized in its place.
  bool squares_mass_ = false;
  LaneProgram turn_, times_mass_, square_;
  std::vector<std::array<int, 2>> copies_;  // from the terms to the factors
  LaneLdl mass_;
  LaneRows values_, gradient_, response_, product_;
};

}  // namespace hbvm
