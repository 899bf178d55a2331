#pragma once

#include "models/spectral/derivatives.hpp"

namespace hbvm {

// An energy density as its quadratic terms with constant coefficients, and all the others.
struct EnergySplit {
  Symbol quadratic;  // their variational derivative
  Formula rest;
};

// Throws OptionError, for `key`, if a term has a derivative that the walls cannot take.
EnergySplit split_energy(const Formula& density, const std::vector<Derivative>& derivatives,
                         const Series& series, const std::string& key);

}  // namespace hbvm
