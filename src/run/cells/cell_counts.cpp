#include "run/cells/cell_counts.hpp"

#include <fmt/format.h>

#include <algorithm>
#include <array>
#include <cmath>

#include "integrate/control/step_control.hpp"

namespace hbvm {
namespace {

// Below the first, the spectrum is that of rounding. Above the second, aliasing spoils the very
// spectrum by which the grid is judged.
constexpr double least_tolerance = 3e-14, largest_tolerance = 1e-3;

constexpr int least_cells = 8;

// A grid grows to this many points, in 1D, 2D and 3D, or to a multiple of its first. A solution
// that needs more is likely to be forming a shock or a singularity, for which no grid is enough.
constexpr std::array<double, 3> most_points{1 << 12, 1 << 18, 1 << 21};
constexpr double most_growth = 16;

// A restart that adds few cells costs a whole run. So each such restart raises the least growth of
// the next by this factor, and their number is bounded.
constexpr double impatience = 1.2, ample_growth = 1.5;

double points_of(const Cells& cells) {
  double points = 1;
  for (const int count : cells) points *= count;
  return points;
}

}  // namespace

Cells cells_of(const Grid& grid) {
  Cells cells;
  for (const Axis& axis : grid.axes) cells.push_back(static_cast<int>(axis.cells));
  return cells;
}

std::string cells_text(const Cells& cells) { return fmt::format("{}", fmt::join(cells, " x ")); }

double grid_tolerance(const TimeOptions& time) {
  return std::clamp(tolerance_of(time), least_tolerance, largest_tolerance);
}

// Multiples of 16 suit FFTW best, but among small sizes they lie too far apart.
int quick_size(double cells) {
  const int unit = cells <= 64 ? 4 : cells <= 256 ? 8 : 16;
  for (int size = std::max(least_cells, unit * static_cast<int>(std::ceil(cells / unit)));;
       size += unit) {
    int rest = size;
    for (const int factor : {2, 3, 5}) {
      while (rest % factor == 0) rest /= factor;
    }
    if (rest == 1) return size;  // at the next power of two, if not before
  }
}

double cells_holding(const Axis& axis, double waves) {
  return axis.boundary == Boundary::periodic ? 2 * waves : waves + 1;
}

std::optional<Cells> next_cells(const std::vector<Cells>& outgrown,
                                std::span<const double> needed) {
  double growth = 1;
  for (size_t i = 1; i < outgrown.size(); ++i) {
    if (points_of(outgrown[i]) < ample_growth * points_of(outgrown[i - 1]))
      growth = std::min(impatience * growth, ample_growth);
  }
  const Cells& last = outgrown.back();
  const double room =
      std::max(most_points[last.size() - 1], most_growth * points_of(outgrown.front())) /
      points_of(last);
  if (room < impatience) return std::nullopt;
  int growing = 0;
  for (size_t a = 0; a < last.size(); ++a) growing += needed[a] > last[a] ? 1 : 0;
  Cells cells = last;
  for (size_t a = 0; a < last.size(); ++a) {
    if (needed[a] <= last[a]) continue;
    cells[a] = quick_size(
        std::min(std::max(needed[a], growth * last[a]), std::pow(room, 1.0 / growing) * last[a]));
  }
  return cells;
}

}  // namespace hbvm
