#pragma once

#include "system/known_formulas.hpp"
#include "system/layout.hpp"

namespace hbvm {

// For KnownFormulas::coordinates.
inline std::vector<std::pair<std::string, Interval>> coordinate_ranges(const Grid& grid) {
  const Names names = coordinate_names(grid);
  std::vector<std::pair<std::string, Interval>> ranges(names.size());
  for (size_t a = 0; a < names.size(); ++a)
    ranges[a] = {names[a], {grid.axes[a].low, grid.axes[a].high}};
  return ranges;
}

}  // namespace hbvm
