#pragma once

#include <fmt/core.h>

#include "base/option_error.hpp"
#include "system/kind.hpp"

// What all kinds on a grid share: the members domain, cells, boundary and accuracy.
namespace hbvm {

static_assert(models::spectral == spectral_accuracy);

// Only some equations have a wall that absorbs.
inline std::vector<std::string_view> wall_words(const auto& model) {
  std::vector<std::string_view> words(boundary_names.begin(), boundary_names.end());
  if (!std::is_same_v<decltype(model), const models::Wave&>)
    std::erase(words, name_of(Boundary::absorbing));
  return words;
}

// The grid's keys come first, so that the others can be read on it.
Keys with_grid_keys(auto& model, Keys keys) {
  keys.insert(keys.begin(), {{"domain", &model.domain, Key::required},
                             {"cells", &model.cells, Key::required},
                             {"boundary", Key::Walls{wall_words(model), &model.boundary}},
                             {"accuracy", Key::Accuracy{&model.accuracy}}});
  return keys;
}

// The walls at an axis's two ends, from one of the words or from "first, second".
std::array<Boundary, 2> walls_named(std::string_view text,
                                    const std::vector<std::string_view>& words);

// Stands for automatic cells until they are chosen, so that the rest of a problem can be read.
constexpr int unchosen_cells = 16;

Grid grid_of(const auto& model) {
  const size_t axes = model.domain.size();
  const auto for_axis = [&](const auto& values, size_t axis, const char* key, const char* hint) {
    if (values.size() == 1 || values.size() == axes) return values[axis % values.size()];
    throw OptionError(
        key, fmt::format("expected an entry for each of the domain's {} axes, not {}{}", axes,
                         values.size(), values.size() == 2 * axes ? hint : ""));
  };
  Grid grid{.accuracy = model.accuracy};
  for (size_t a = 0; a < axes; ++a) {
    const auto [first, second] = walls_named(
        for_axis(model.boundary, a, "model.boundary",
                 R"(; the two ends of an axis are a pair, as in [["dirichlet", "neumann"]])"),
        wall_words(model));
    const int cells = for_axis(model.cells, a, "model.cells", "");
    if (cells == models::automatic && model.accuracy != models::spectral)
      throw OptionError("model.cells", R"("auto" needs accuracy = "spectral")");
    grid.axes.push_back(Axis::between(model.domain[a][0], model.domain[a][1],
                                      cells == models::automatic ? unchosen_cells : cells, first,
                                      second));
  }
  check_grid(grid);
  return grid;
}

// Returns the names of its coordinates.
Names note_grid(const Grid& grid, const ModelInput& input);

}  // namespace hbvm
