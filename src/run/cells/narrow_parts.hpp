#pragma once

#include <vector>

#include "formula/formula.hpp"
#include "system/grid.hpp"

namespace hbvm {

// Along each axis, about the fewest evenly spaced samples that cannot miss a peak, a front or a
// piece of a formula of the coordinates. Interval bounds find these, however narrow they are.
std::vector<double> samples_to_see(const Formula& formula, const Grid& grid);

}  // namespace hbvm
