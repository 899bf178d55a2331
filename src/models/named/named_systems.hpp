#pragma once

#include "system/setup.hpp"

// Systems of named variables. Their formulas may also use t.
namespace hbvm {

struct NamedState {
  std::vector<std::string> variables;
  std::vector<double> values;
  double time = 0;
};

// Throws OptionError unless these are names that a formula can use, and none is given twice or is
// among those `taken`.
void check_variable_names(const std::vector<std::string>& names, const std::string& key,
                          const std::vector<std::string>& taken = {});

// q' = ∂H/∂p, p' = −∂H/∂q. The variables are the q, then the p, as this gives them.
std::vector<std::string> canonical_variables(const std::vector<std::string>& q,
                                             const std::vector<std::string>& p);
Setup build_hamiltonian(const Formula& energy, const NamedState& initial);

// y' = S(y) ∇H
Setup build_poisson(const std::vector<std::vector<Formula>>& structure, const Formula& energy,
                    const NamedState& initial);

// y' = f(t, y)
Setup build_ode(const std::vector<Formula>& rhs, const NamedState& initial);

}  // namespace hbvm
