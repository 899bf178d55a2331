#include "models/wave/wave.hpp"

#include "io/problem/array_settings.hpp"
#include "io/problem/kinds.hpp"

namespace hbvm::io {

Setup read_wave(const ModelInput& input, Facts& facts) {
  const Setting& model = input.model;
  const Setting& initial = input.initial;
  model.with_keys(
      and_grid_keys({"kind", "speed", "potential", "damping", "source", "boundary_value"}));
  initial.with_keys({"u", "v"});

  Wave wave{.grid = read_grid(model, facts)};
  const Names place = coordinate_names(wave.grid);
  read_noted(model["speed"], place, wave.speed, facts);
  read_noted(model["potential"], with(place, {"u", "u_x"}), wave.potential, facts);
  read_noted(model["damping"], place, wave.damping, facts);
  read_noted(model["source"], with(place, {"t"}), wave.source, facts);
  read_noted(model["boundary_value"], place, wave.boundary_value, facts);
  if (const Setting u = initial["u"]) wave.u = read_grid_field(u, wave.grid);
  if (const Setting v = initial["v"]) wave.v = read_grid_field(v, wave.grid);
  wave.start = input.start;
  return build_wave(wave);
}

}  // namespace hbvm::io
