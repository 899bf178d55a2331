#pragma once

#include "models/spectral/derivatives.hpp"
#include "system/setup.hpp"

namespace hbvm {

// y_t = J (δH/δy + further slopes), for the fields of a layout on its grid.
struct FieldInput {
  Layout layout;
  Formula density;  // of all_derivatives(), the coordinates and t
  Symbol structure;
  std::vector<InitialField> initial;
  double start = 0;
  std::vector<Formula> further_slopes{};
  std::string key = "model.H";  // of the density, for errors
};

Setup build_field(FieldInput field);

}  // namespace hbvm
