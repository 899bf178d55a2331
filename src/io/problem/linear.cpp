#include "models/linear/linear.hpp"

#include "io/problem/array_settings.hpp"
#include "io/problem/kinds.hpp"

namespace hbvm::io {

Setup read_linear(const ModelInput& input, Facts& facts) {
  const Setting& model = input.model;
  const Setting& initial = input.initial;
  model.with_keys({"kind", "matrix", "energy"});
  initial.with_keys({"y", "rate"});

  Linear linear{.matrix = read_noted_matrix(model["matrix"], facts)};
  if (const Setting energy = model["energy"]) {
    linear.energy = read_noted_matrix(energy, facts);
  }
  linear.y = read_indexed_field(initial["y"]);
  return build_linear(std::move(linear));
}

}  // namespace hbvm::io
