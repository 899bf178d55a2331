#include "models/grid/grid_keys.hpp"
#include "models/wave/spectral_wave.hpp"

namespace hbvm {

template <>
Kind kind_of(models::Wave& wave) {
  const auto layout = [&](const Initial&) {
    return Layout::of_grid({"u", "v"}, Layout::Pairing::motion, grid_of(wave));
  };
  const auto build = [&](ModelInput& input) {
    const Grid grid = grid_of(wave);
    const Names place = note_grid(grid, input);
    const auto of_medium = [&](const char* key, const std::string& text,
                               const std::vector<double>& values) {
      return are_given(values) ? Formula(1) : input.formula(key, text, place);
    };
    return (grid.accuracy == spectral_accuracy ? build_spectral_wave : build_wave)(
        {.grid = grid,
         .speed = of_medium("speed", wave.speed, wave.speed_values),
         .potential = input.formula("potential", wave.potential, with(place, {"u", "u_x"})),
         .damping = input.formula("damping", wave.damping, place),
         .source = input.formula("source", wave.source, with(place, {"t"})),
         .boundary_value = input.formula("boundary_value", wave.boundary_value, with(place, {"t"})),
         .u = input.field("u", place),
         .v = input.field("v", place),
         .start = input.start,
         .density = of_medium("density", wave.density, wave.density_values),
         .speed_values = std::move(wave.speed_values),
         .density_values = std::move(wave.density_values)});
  };
  const auto grid = [&] { return grid_of(wave); };
  return {.name = "wave",
          .equation = "rho u_tt + d u_t = div(rho c^2 grad u) - dV/du + source",
          .splits = true,
          .keys = with_grid_keys(
              wave, {{"speed", Key::OnGrid{&wave.speed, &wave.speed_values, grid}},
                     {"density", Key::OnGrid{&wave.density, &wave.density_values, grid}},
                     {"potential", &wave.potential},
                     {"damping", &wave.damping},
                     {"source", &wave.source},
                     {"boundary_value", &wave.boundary_value}}),
          .layout = layout,
          .build = build};
}

}  // namespace hbvm
