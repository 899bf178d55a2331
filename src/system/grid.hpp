#pragma once

#include <array>
#include <optional>
#include <string_view>
#include <vector>

#include "hbvm/sparse_matrix.hpp"

namespace hbvm {

enum class Boundary { dirichlet, periodic, neumann, absorbing };
inline constexpr std::array<std::string_view, 4> boundary_names{"dirichlet", "periodic", "neumann",
                                                                "absorbing"};

struct Axis {
  double low = 0;
  double high = 1;
  Index cells = 1;

  // This places the points: on the cells' inner faces, on their low faces, or at their centres.
  // It is also the wall at both ends, unless `walls` names others. Those go with the centres.
  Boundary boundary = Boundary::dirichlet;
  std::optional<std::array<Boundary, 2>> walls{};

  static Axis between(double low, double high, Index cells, Boundary first, Boundary second) {
    if (first == second && first != Boundary::absorbing) return {low, high, cells, first};
    return {low, high, cells, Boundary::neumann, std::array{first, second}};
  }

  Boundary wall(int end) const { return walls ? (*walls)[end] : boundary; }  // 0 is the low end
  double spacing() const { return (high - low) / static_cast<double>(cells); }
  Index points() const { return boundary == Boundary::dirichlet ? cells - 1 : cells; }
  double coordinate(Index point) const {
    return low + 0.5 * static_cast<double>(half_cells(point)) * spacing();
  }

  // A point's distance from `low` in half cells, a unit in which all midpoints are whole too.
  Index half_cells(Index point) const {
    return 2 * point + (boundary == Boundary::dirichlet ? 2
                        : boundary == Boundary::neumann ? 1
                                                        : 0);
  }
};

constexpr int spectral_accuracy = -1;  // models::spectral

// One to three axes, named x, y and z. Points are numbered with the last axis running fastest.
struct Grid {
  std::vector<Axis> axes;
  int accuracy = 2;

  Index points() const {
    Index count = 1;
    for (const Axis& axis : axes) count *= axis.points();
    return count;
  }

  // The distance in the numbering between neighbours along an axis.
  Index stride(int axis) const {
    Index count = 1;
    for (size_t later = axis + 1; later < axes.size(); ++later) count *= axes[later].points();
    return count;
  }

  double cell_volume() const {
    double volume = 1;
    for (const Axis& axis : axes) volume *= axis.spacing();
    return volume;
  }
};

// Throws OptionError for a grid that is malformed or has too many points to number.
void check_grid(const Grid& grid);

}  // namespace hbvm
