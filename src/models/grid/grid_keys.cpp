#include "models/grid/grid_keys.hpp"

#include <fmt/format.h>

namespace hbvm {
namespace {

Boundary wall_named(std::string_view word, const std::vector<std::string_view>& words) {
  while (word.starts_with(' ')) word.remove_prefix(1);
  while (word.ends_with(' ')) word.remove_suffix(1);
  const std::optional<Boundary> wall = choice_named<Boundary>(word);
  if (wall && std::ranges::find(words, word) != words.end()) return *wall;
  throw OptionError("model.boundary",
                    fmt::format("is '{}', not {} or {}", word,
                                fmt::join(words.begin(), words.end() - 1, ", "), words.back()));
}

}  // namespace

std::array<Boundary, 2> walls_named(std::string_view text,
                                    const std::vector<std::string_view>& words) {
  const size_t comma = text.find(',');
  const Boundary first = wall_named(text.substr(0, comma), words);
  const Boundary second =
      comma == std::string_view::npos ? first : wall_named(text.substr(comma + 1), words);
  if ((first == Boundary::periodic) != (second == Boundary::periodic)) {
    throw OptionError("model.boundary",
                      fmt::format("pairs {} with {}, but an axis is periodic at both ends or none",
                                  name_of(first), name_of(second)));
  }
  return {first, second};
}

Names note_grid(const Grid& grid, const ModelInput& input) {
  Names names = coordinate_names(grid);
  for (size_t a = 0; a < names.size(); ++a) {
    const Axis& axis = grid.axes[a];
    std::string walls(name_of(axis.wall(0)));
    if (axis.wall(1) != axis.wall(0)) walls += fmt::format(" and {}", name_of(axis.wall(1)));
    input.note(names[a], fmt::format("[{:g}, {:g}], {} cells of {:g}, {}", axis.low, axis.high,
                                     axis.cells, axis.spacing(), walls));
  }
  input.note("accuracy", grid.accuracy == spectral_accuracy
                             ? "spectral"
                             : fmt::format("central differences of order {}", grid.accuracy));
  return names;
}

}  // namespace hbvm
