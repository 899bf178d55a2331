#include "io/problem/kinds.hpp"

#include <fmt/core.h>

#include "base/ranks.hpp"
#include "io/problem/array_settings.hpp"

namespace hbvm::io {

Names with(Names names, const Names& more) {
  names.insert(names.end(), more.begin(), more.end());
  return names;
}

Names and_grid_keys(Names keys) {
  return with(std::move(keys), {"domain", "cells", "boundary", "accuracy"});
}

Grid read_grid(const Setting& model, Facts& facts) {
  const Setting domain = model["domain"];
  std::vector<Setting> intervals = domain.list();
  if (!intervals.empty() && !intervals[0].get_if<Value::List>()) intervals = {domain};  // [a, b]
  const size_t dimensions = intervals.size();
  if (dimensions < 1 || dimensions > 3) {
    domain.fail(fmt::format("expected 1 to 3 intervals, not {}", dimensions));
  }
  const auto for_each_axis = [&](const Setting& setting) {
    if (!setting.get_if<Value::List>()) return std::vector(dimensions, setting);
    if (setting.list().size() != dimensions) {
      setting.fail(fmt::format("expected an entry for each of the domain's {} axes, not {}",
                               dimensions, setting.list().size()));
    }
    return setting.list();
  };
  const std::vector<Setting> cells = for_each_axis(model["cells"]);
  const std::vector<Setting> boundaries = for_each_axis(model["boundary"]);

  Grid grid;
  if (const Setting accuracy = model["accuracy"]) grid.accuracy = accuracy.small_integer();
  for (size_t a = 0; a < dimensions; ++a) {
    const std::vector<Setting> ends = intervals[a].list(2);
    const size_t boundary = boundaries[a] ? boundaries[a].choice(boundary_names) : 0;
    const Axis axis{.low = ends[0].number(),
                    .high = ends[1].number(),
                    .cells = cells[a].small_integer(),
                    .boundary = static_cast<Boundary>(boundary)};
    grid.axes.push_back(axis);
    facts.push_back({std::string(1, "xyz"[a]),
                     fmt::format("[{:g}, {:g}], {} cells of {:g}, {}", axis.low, axis.high,
                                 axis.cells, axis.spacing(), boundary_names[boundary])});
  }
  facts.push_back({"accuracy", fmt::format("central differences of order {}", grid.accuracy)});
  check_grid(grid);
  return grid;
}

void read_noted(const Setting& setting, const Names& variables, Formula& formula, Facts& facts) {
  if (!setting) return;
  formula = setting.formula(variables);
  facts.push_back({setting.name(), formula.text()});
}

SparseMatrix read_noted_matrix(const Setting& setting, Facts& facts) {
  SparseMatrix matrix = read_matrix(setting);
  const std::string path = setting.path();
  facts.push_back(
      {setting.name(),
       fmt::format("{} x {}, {} entries{}", sum_over_ranks(matrix.rows()), matrix.columns(),
                   sum_over_ranks(matrix.values().size()), path.empty() ? "" : ", from " + path)});
  return matrix;
}

}  // namespace hbvm::io
