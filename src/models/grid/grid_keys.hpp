#pragma once

#include <fmt/core.h>

#include "base/option_error.hpp"
#include "system/kind.hpp"

// What all kinds on a grid share: the members domain, cells, boundary and accuracy.
namespace hbvm {

Keys with_grid_keys(auto& model, Keys keys) {
  const auto take_boundaries = [&](const std::vector<size_t>& chosen) {
    model.boundary.clear();
    for (const size_t word : chosen) model.boundary.emplace_back(boundary_names[word]);
  };
  const Key::Words boundaries{
      {boundary_names.begin(), boundary_names.end()}, take_boundaries, true};
  keys.insert(keys.end(), {{"domain", &model.domain, Key::required},
                           {"cells", &model.cells, Key::required},
                           {"boundary", boundaries},
                           {"accuracy", &model.accuracy}});
  return keys;
}

Grid grid_of(const auto& model) {
  const size_t axes = model.domain.size();
  const auto for_axis = [&](const auto& values, size_t axis, const char* key) {
    if (values.size() == 1 || values.size() == axes) return values[axis % values.size()];
    throw OptionError(key, fmt::format("expected an entry for each of the domain's {} axes, not {}",
                                       axes, values.size()));
  };
  Grid grid{.accuracy = model.accuracy};
  for (size_t a = 0; a < axes; ++a) {
    const std::string word = for_axis(model.boundary, a, "model.boundary");
    const std::optional<Boundary> boundary = choice_named<Boundary>(word);
    if (!boundary) {
      throw OptionError("model.boundary",
                        fmt::format("is '{}', not dirichlet, periodic or neumann", word));
    }
    grid.axes.push_back({model.domain[a][0], model.domain[a][1],
                         for_axis(model.cells, a, "model.cells"), *boundary});
  }
  check_grid(grid);
  return grid;
}

// Returns the names of its coordinates.
inline Names note_grid(const Grid& grid, const ModelInput& input) {
  Names names = coordinate_names(grid);
  for (size_t a = 0; a < names.size(); ++a) {
    const Axis& axis = grid.axes[a];
    input.note(names[a], fmt::format("[{:g}, {:g}], {} cells of {:g}, {}", axis.low, axis.high,
                                     axis.cells, axis.spacing(), name_of(axis.boundary)));
  }
  input.note("accuracy", fmt::format("central differences of order {}", grid.accuracy));
  return names;
}

}  // namespace hbvm
