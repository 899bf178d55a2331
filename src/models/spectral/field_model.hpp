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
  Formula potential{};                    // a further part of the density
  std::vector<Formula> further_slopes{};  // for each field, or none: damping and sources
  std::vector<Formula> loads{};  // the parts of those that depend on t and the coordinates alone

  // If the two fields are the parts of a ψ whose norm is to be kept: the w, of `rho`, with which
  // the potential's slopes are w ψ.
  std::optional<Formula> factor{};

  std::string key = "model.H";  // of the density, for errors
};

Setup build_field(FieldInput field);

// Its model alone, on any series. That needs no initial values, and its rest is a LocalDensity.
std::unique_ptr<FirstOrderModel> field_model(const std::shared_ptr<const Series>& series,
                                             const FieldInput& field);

}  // namespace hbvm
