#include "models/wave/wave_speed.hpp"

#include <fmt/core.h>

#include "system/checks.hpp"

namespace hbvm {
namespace {

// Bonds of even length d have a negative weight w_d, so a jump in c could make the energy
// indefinite. If c² on each is at most κ times the least c² on the unit bonds that it spans, then
// by Cauchy–Schwarz the energy is at least (w_1 − κ Σ d² |w_d|) times that of second order. This is
// positive at every accuracy for κ < 1.93, and a speed that the grid resolves never meets the cap.
constexpr double kappa = 1.5;

constexpr double largest_speed = 1e150;  // in cells as well, so that its square is finite

double checked_square(double speed, const Grid& grid, const Sites& sites, Index site) {
  if (speed <= 0) {
    throw OptionError("model.speed", fmt::format("is {:g} at {}; it must be positive", speed,
                                                 sites.describe(site)));
  }
  for (const Axis& axis : grid.axes) {
    if (speed > largest_speed * std::min(1.0, axis.spacing())) {
      throw OptionError("model.speed", fmt::format("is {:g} at {}, too large for double precision",
                                                   speed, sites.describe(site)));
    }
  }
  return speed * speed;
}

// Which of the midpoints has the speed of a place, which may lie outside the domain.
Index midpoint_at(Index place, const Axis& axis, const Positions& positions) {
  const Index width = 2 * axis.cells;
  if (place < 0 || place >= width) {
    const Index period = axis.boundary == Boundary::periodic ? width : 2 * width;
    place = (place % period + period) % period;
    if (place > width) place = period - place;
  }
  const Index distance = place - positions.first;
  return std::clamp<Index>(positions.step == 1 ? distance : distance / 2, 0, positions.count - 1);
}

// The midpoints that this rank's bonds can span, as layers of grid.stride(a) sites.
struct Layers {
  Index first;
  Index count;
};

Layers layers_in_reach(const Grid& grid, int a, const Positions& positions) {
  const Slabs slabs = own_slabs(grid, a);
  if (a > 0) return {slabs.first * positions.count, (slabs.end - slabs.first) * positions.count};
  const Partition rows = Partition::even(grid.points());
  const auto layer = [&](Index row) {
    return (grid.axes[0].half_cells(row / grid.stride(0)) - positions.first) / positions.step;
  };
  const Index margin = grid.accuracy + 1, first = layer(rows.first()) - margin;
  const Index count = layer(rows.first() + rows.count()) + margin - first;
  if (count >= positions.count) return {0, positions.count};
  return {(first + positions.count) % positions.count, count};
}

// c² on this rank's bonds of one axis. `capped` names the first place where the cap applied.
Block squared_speeds(const Grid& grid, int a, const Formula& speed, std::string& capped) {
  const Axis& axis = grid.axes[a];
  const Index stride = grid.stride(a), points = axis.points();
  // A lone cell between Neumann walls has no midpoint of a short bond, but its speed is checked.
  const bool lone = axis.cells == 1 && axis.boundary == Boundary::neumann;
  const Positions positions = midpoints(axis, lone ? max_reach : grid.accuracy / 2);
  const Layers layers = layers_in_reach(grid, a, positions);
  const Sites sites =
      part_of(grid_sites(grid, a, positions), layers.first * stride, layers.count * stride);
  std::vector<double> squares = sample(speed, sites, "model.speed");
  check_each(sites.count,
             [&](Index i) { squares[i] = checked_square(squares[i], grid, sites, i); });
  std::optional<Index> first_capped;

  const Partition rows = Partition::even(grid.points());
  const Slabs slabs = own_slabs(grid, a);
  Block result(rows.count(), grid.accuracy);
  for (Index slab = slabs.first; slab < slabs.end; ++slab) {
    const auto site = [&](Index place) {
      const Index layer =
          slab * positions.count + midpoint_at(place, axis, positions) - layers.first;
      return (layer < 0 ? layer + positions.count : layer) * stride;
    };
    for (int bond = 0; bond < result.columns(); ++bond) {
      const int length = bond_length(bond);
      const std::span<double> out = result[bond];
      for (Index point = std::max<Index>(0, rows.first() / stride - slab * points); point < points;
           ++point) {
        const Index row = (slab * points + point) * stride - rows.first();
        const Index begin = std::max<Index>(0, -row), end = std::min(stride, rows.count() - row);
        if (begin >= end) break;
        const Index middle = axis.half_cells(point) + bond_step(bond);
        const double* own = &squares[site(middle)];
        for (Index i = begin; i < end; ++i) out[row + i] = own[i];
        if (length % 2 == 1) continue;
        for (Index unit = middle - length + 1; unit < middle + length; unit += 2) {
          const double* spanned = &squares[site(unit)];
          for (Index i = begin; i < end; ++i) {
            if (out[row + i] <= kappa * spanned[i]) continue;
            out[row + i] = kappa * spanned[i];
            if (!first_capped) first_capped = site(middle) + i;
          }
        }
      }
    }
  }
  if (capped.empty()) capped = describe_first(sites, first_capped);
  return result;
}

}  // namespace

Positions midpoints(const Axis& axis, int reach) {
  if (axis.boundary == Boundary::neumann)
    return reach == 1 ? Positions{2, 2, axis.cells - 1} : Positions{1, 1, 2 * axis.cells - 1};
  if (reach == 1) return {1, 2, axis.cells};
  return {0, 1, 2 * axis.cells + (axis.boundary == Boundary::dirichlet ? 1 : 0)};
}

std::unique_ptr<Laplacian> wave_laplacian(const Grid& grid, const Formula& speed,
                                          std::vector<std::string>& notes) {
  if (speed.constant()) {
    const Sites everywhere{.count = 1, .describe = [](Index) { return "every point"; }};
    const double value = sample(speed, everywhere, "model.speed")[0];
    return std::make_unique<Laplacian>(grid, checked_square(value, grid, everywhere, 0));
  }
  std::string capped;
  std::vector<Block> squares(grid.axes.size());
  for (int a = 0; a < std::ssize(squares); ++a) squares[a] = squared_speeds(grid, a, speed, capped);
  if (!capped.empty()) {
    notes.push_back(fmt::format(
        "The speed changes too fast for differences of order {}, first near {}. The stencil was "
        "limited there to keep the energy positive, and its order is lower there.",
        grid.accuracy, capped));
  }
  return std::make_unique<Laplacian>(grid, std::move(squares));
}

}  // namespace hbvm
