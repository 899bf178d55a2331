#pragma once

#include <cmath>
#include <vector>

namespace hbvm {

// first, first + step, … short of `limit`.
inline std::vector<double> spaced(double first, double limit, double step) {
  std::vector<double> values(static_cast<size_t>(std::ceil((limit - first) / step)));
  for (size_t i = 0; i < values.size(); ++i) values[i] = first + static_cast<double>(i) * step;
  return values;
}

// first, first · factor, … short of `limit`.
inline std::vector<double> geometric(double first, double limit, double factor) {
  std::vector<double> values{first};
  while (values.back() * factor < limit) values.push_back(values.back() * factor);
  return values;
}

}  // namespace hbvm
