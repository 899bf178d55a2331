#include "models/grid/grid_keys.hpp"
#include "models/schrodinger/schrodinger.hpp"

namespace hbvm {

template <>
Kind kind_of(models::Schrodinger& model) {
  const auto layout = [&](const Initial&) {
    return Layout::of_grid({"re", "im"}, Layout::Pairing::complex, grid_of(model));
  };
  const auto build = [&](ModelInput& input) {
    const Grid grid = grid_of(model);
    const Names place = note_grid(grid, input);
    input.note("dispersion", fmt::format("{:g}", model.dispersion));
    return build_schrodinger(
        {.grid = grid,
         .dispersion = model.dispersion,
         .potential = input.formula("potential", model.potential, with(place, {"rho", "t"})),
         .re = input.field("re", place),
         .im = input.field("im", place),
         .start = input.start,
         .absorption = input.formula("absorption", model.absorption, place),
         .keeps_norm = std::erase(input.keep, "norm") > 0});
  };
  return {.name = "schrodinger",
          .equation = "i psi_t = -a lap psi + (dW/drho) psi",
          .keys = with_grid_keys(model, {{"dispersion", &model.dispersion},
                                         {"potential", &model.potential},
                                         {"absorption", &model.absorption}}),
          .layout = layout,
          .build = build};
}

}  // namespace hbvm
