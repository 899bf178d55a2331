#include "models/schrodinger/schrodinger.hpp"

#include <fmt/core.h>

#include "io/problem/array_settings.hpp"
#include "io/problem/kinds.hpp"

namespace hbvm::io {

Setup read_schrodinger(const ModelInput& input, Facts& facts) {
  const Setting model = input.model.with_keys(and_grid_keys({"kind", "dispersion", "potential"}));
  const Setting initial = input.initial.with_keys({"re", "im"});

  Schrodinger schrodinger{.grid = read_grid(model, facts)};
  const Grid& grid = schrodinger.grid;
  if (const Setting dispersion = model["dispersion"]) schrodinger.dispersion = dispersion.number();
  facts.push_back({"dispersion", fmt::format("{:g}", schrodinger.dispersion)});
  read_noted(model["potential"], with(coordinate_names(grid), {"rho"}), schrodinger.potential,
             facts);
  if (const Setting re = initial["re"]) schrodinger.re = read_grid_field(re, grid);
  if (const Setting im = initial["im"]) schrodinger.im = read_grid_field(im, grid);
  return build_schrodinger(schrodinger);
}

}  // namespace hbvm::io
