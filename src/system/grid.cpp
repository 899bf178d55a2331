#include "system/grid.hpp"

#include <fmt/core.h>

#include <cmath>

#include "base/option_error.hpp"

namespace hbvm {
namespace {

constexpr double max_points = 2e9;       // sparse matrices number their columns in 32 bits
constexpr double extreme_width = 1e100;  // whose square, and the cell volume, are still finite

void check_axis(const Axis& axis, char name) {
  if (!std::isfinite(axis.high - axis.low) || axis.low >= axis.high) {
    throw OptionError("model.domain",
                      fmt::format("the {} axis is [{}, {}]; its ends must be finite and increasing",
                                  name, axis.low, axis.high));
  }
  const Index least = axis.boundary == Boundary::dirichlet ? 2 : 1;
  if (axis.cells < least) {
    throw OptionError("model.cells",
                      fmt::format("the {} axis needs at least {} to hold an unknown, but has {}",
                                  name, least == 2 ? "2 cells" : "1 cell", axis.cells));
  }
}

void check_spacing(const Axis& axis, char name) {
  const double width = axis.spacing();
  if (axis.low + width / 2 == axis.low || axis.high - width / 2 == axis.high ||
      width < 1 / extreme_width || width > extreme_width) {
    throw OptionError("model.domain",
                      fmt::format("double precision cannot resolve cells of width {:g} on the {} "
                                  "axis [{}, {}]; shift or rescale it",
                                  width, name, axis.low, axis.high));
  }
}

}  // namespace

void check_grid(const Grid& grid) {
  if (grid.axes.empty() || grid.axes.size() > 3) {
    throw OptionError("model.domain",
                      fmt::format("a grid has 1 to 3 axes, not {}", grid.axes.size()));
  }
  if (grid.accuracy != spectral_accuracy &&
      (grid.accuracy < 2 || grid.accuracy > 8 || grid.accuracy % 2 != 0)) {
    throw OptionError("model.accuracy",
                      fmt::format("must be 2, 4, 6, 8 or \"spectral\", not {}", grid.accuracy));
  }
  double points = 1;
  for (size_t a = 0; a < grid.axes.size(); ++a) {
    check_axis(grid.axes[a], "xyz"[a]);
    points *= static_cast<double>(grid.axes[a].points());
  }
  if (points > max_points) {
    throw OptionError("model.cells", fmt::format("the grid has {:.3g} points; the limit is {:g}",
                                                 points, max_points));
  }
  for (size_t a = 0; a < grid.axes.size(); ++a) check_spacing(grid.axes[a], "xyz"[a]);
}

}  // namespace hbvm
