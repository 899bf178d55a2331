#pragma once

#include <algorithm>
#include <string>
#include <vector>

#include "api/problem.hpp"

namespace hbvm::io {

// The loads of a run against time, for its report.
struct LoadOutline {
  std::vector<std::string> names;  // of all the loads
  std::vector<double> points;      // of the first few; see Outline::points()
};

inline Index outlined_loads(Index loads) { return std::min<Index>(loads, 8); }

// It also finds a pulse that is far narrower than its samples are apart.
LoadOutline outline_loads(const std::vector<NamedLoad>& loads, double start, double end);

}  // namespace hbvm::io
