#include "io/problem/mesh_setting.hpp"

#include <fmt/core.h>

#include <cmath>

#include "base/ranks.hpp"
#include "io/mesh/deck.hpp"
#include "io/problem/array_settings.hpp"
#include "system/cell_types.hpp"

namespace hbvm::io {
namespace {

std::vector<Index> whole_numbers(const Setting& setting, const std::vector<double>& values) {
  std::vector<Index> numbers;
  numbers.reserve(values.size());
  for (const double value : values) {
    if (value != std::floor(value) || std::abs(value) > 0x1p53)
      setting.fail(fmt::format("{} is not a whole number", value));
    numbers.push_back(static_cast<Index>(value));
  }
  return numbers;
}

std::vector<std::array<double, 3>> read_points(const Setting& setting) {
  const DenseArray array = read_dense(setting);
  const Index axes = array.shape.size() == 1 ? 1 : array.shape.size() == 2 ? array.shape[1] : 0;
  if (axes < 1 || axes > 3 || array.values.empty()) {
    setting.fail(fmt::format("expected a row of up to three coordinates for each point, not {}",
                             shape_text(array.shape)));
  }
  std::vector<std::array<double, 3>> points(array.shape[0]);
  for (Index i = 0; i < std::ssize(array.values); ++i) points[i / axes][i % axes] = array.values[i];
  return points;
}

Mesh::Cells read_cells(const Setting& setting) {
  const DenseArray array = read_dense(setting);
  const std::optional<CellType> type = cell_type_named(setting.name());
  if (type && array.shape.size() > 1 && array.shape.back() != type->points) {
    setting.fail(fmt::format("expected a row of {} points for each cell, not {}", type->points,
                             shape_text(array.shape)));
  }
  return {setting.name(), whole_numbers(setting, array.values)};
}

// Beside the points, `file` only says where they came from.
Mesh read_table(const Setting& setting) {
  const Setting table = setting.with_keys({"points", "cells", "nodes", "file"});
  Mesh mesh{read_points(table["points"]), {}};
  for (const Setting& cells : table["cells"].members()) mesh.cells.push_back(read_cells(cells));
  if (const Setting nodes = table["nodes"]) mesh.nodes = whole_numbers(nodes, read_vector(nodes));
  return mesh;
}

}  // namespace

Mesh read_mesh(const Setting& setting) {
  Ranks alone;
  const RankScope whole_mesh(alone);
  if (setting.get_if<Value::Members>()) {
    if (!setting["file"] || setting["points"]) return read_table(setting);
    setting.with_keys({"file"});
  }
  const std::string path = setting.path();
  if (path.empty()) setting.fail("expected a file, or a table of points and cells");
  try {
    return read_deck(path);
  } catch (const InputError& error) {
    setting.fail(error.what());
  }
}

}  // namespace hbvm::io
