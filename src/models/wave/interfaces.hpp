#pragma once

#include "system/sites.hpp"

namespace hbvm {

// Where a positive formula jumps within half a cell of a site, along one axis.
struct Interface {
  Index site;
  double share;                  // of that cell which lies below it
  std::array<double, 2> values;  // just below and above it

  // Over the cell: of layers that lie side by side, and of springs in series.
  double mean() const { return share * values[0] + (1 - share) * values[1]; }
  double harmonic_mean() const { return 1 / (share / values[0] + (1 - share) / values[1]); }
};

// At most one for each site. A layer that begins and ends within a cell is not seen.
std::vector<Interface> find_interfaces(const Formula& formula, const Sites& sites, const Grid& grid,
                                       int axis);

}  // namespace hbvm
