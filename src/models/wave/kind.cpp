#include "models/grid/grid_keys.hpp"
#include "models/wave/wave.hpp"

namespace hbvm {

template <>
Kind kind_of(models::Wave& wave) {
  const auto layout = [&](const Initial&) {
    return Layout::of_grid({"u", "v"}, Layout::Pairing::motion, grid_of(wave));
  };
  const auto build = [&](ModelInput& input) {
    const Grid grid = grid_of(wave);
    const Names place = note_grid(grid, input);
    return build_wave(
        {.grid = grid,
         .speed = input.formula("speed", wave.speed, place),
         .potential = input.formula("potential", wave.potential, with(place, {"u", "u_x"})),
         .damping = input.formula("damping", wave.damping, place),
         .source = input.formula("source", wave.source, with(place, {"t"})),
         .boundary_value = input.formula("boundary_value", wave.boundary_value, place),
         .u = input.field("u", place),
         .v = input.field("v", place),
         .start = input.start});
  };
  return {.name = "wave",
          .equation = "u_tt + d u_t = div(c^2 grad u) - dV/du + source",
          .splits = true,
          .keys = with_grid_keys(wave, {{"speed", &wave.speed},
                                        {"potential", &wave.potential},
                                        {"damping", &wave.damping},
                                        {"source", &wave.source},
                                        {"boundary_value", &wave.boundary_value}}),
          .layout = layout,
          .build = build};
}

}  // namespace hbvm
