#pragma once

#include "system/setup.hpp"
#include "system/variable_names.hpp"

// Systems of named variables. Their formulas may also use t.
namespace hbvm {

struct NamedState {
  std::vector<std::string> variables;
  std::vector<double> values;
  double time = 0;
};

// q' = ∂H/∂p, p' = −∂H/∂q. The variables are the q, then the p, as this gives them.
std::vector<std::string> canonical_variables(const std::vector<std::string>& q,
                                             const std::vector<std::string>& p,
                                             const std::string& key = "model.p");
Setup build_hamiltonian(const Formula& energy, const NamedState& initial,
                        const std::vector<Formula>& constraints = {});

// d/dt ∂L/∂v = ∂L/∂q. The variables are the q, then the v.
Setup build_lagrangian(const Formula& lagrangian, const NamedState& initial,
                       const std::vector<Formula>& constraints);

// y' = S(y) ∇H
Setup build_poisson(const std::vector<std::vector<Formula>>& structure, const Formula& energy,
                    const NamedState& initial);

// y' = f(t, y)
Setup build_ode(const std::vector<Formula>& rhs, const NamedState& initial);

}  // namespace hbvm
