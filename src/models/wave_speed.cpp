#include "models/wave_speed.hpp"

#include <fmt/core.h>

#include "integrate/option_checks.hpp"
#include "models/sites.hpp"

namespace hbvm {
namespace {

// Bonds of even length d have a negative weight w_d, so a jump in c could make the energy
// indefinite. If c² on each is at most κ times the least c² on the unit bonds that it spans, then
// by Cauchy–Schwarz the energy is at least (w_1 − κ Σ d² |w_d|) times that of second order. This is
// positive at every accuracy for κ < 1.93, and a speed that the grid resolves never meets the cap.
constexpr double kappa = 1.5;

double checked_square(double speed, const Grid& grid, const Sites& sites, Index site) {
  if (speed <= 0) {
    throw OptionError("model.speed", fmt::format("is {:g} at {}; it must be positive", speed,
                                                 sites.describe(site)));
  }
  for (const Axis& axis : grid.axes) {
    if (speed > 1e150 * std::min(1.0, axis.spacing())) {
      throw OptionError("model.speed", fmt::format("is {:g} at {}, too large for double precision",
                                                   speed, sites.describe(site)));
    }
  }
  return speed * speed;
}

// The places that bonds have as midpoints. A bond centred on a Neumann wall is never stretched.
Positions midpoints(const Axis& axis, int reach) {
  if (axis.boundary == Boundary::neumann) {
    return reach == 1 && axis.cells > 1 ? Positions{2, 2, axis.cells - 1}
                                        : Positions{1, 1, 2 * axis.cells - 1};
  }
  if (reach == 1) return {1, 2, axis.cells};
  return {0, 1, 2 * axis.cells + (axis.boundary == Boundary::dirichlet ? 1 : 0)};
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

// c² on the bonds of one axis. `capped` names the first place where the cap applied.
Block squared_speeds(const Grid& grid, int a, const Formula& speed, std::string& capped) {
  const Axis& axis = grid.axes[a];
  const Positions positions = midpoints(axis, grid.accuracy / 2);
  const Sites sites = grid_sites(grid, a, positions);
  std::vector<double> squares = sample(speed, sites, "model.speed");
  for (Index i = 0; i < sites.count; ++i) squares[i] = checked_square(squares[i], grid, sites, i);

  const Index stride = grid.stride(a), points = axis.points();
  Block result(grid.points(), grid.accuracy);
  for (Index slab = 0; slab * points * stride < result.rows(); ++slab) {
    const auto site = [&](Index place) {
      return (slab * positions.count + midpoint_at(place, axis, positions)) * stride;
    };
    for (int bond = 0; bond < result.columns(); ++bond) {
      const int length = bond_length(bond);
      for (Index point = 0; point < points; ++point) {
        const Index middle = axis.half_cells(point) + bond_step(bond);
        double* out = &result[bond][(slab * points + point) * stride];
        const double* own = &squares[site(middle)];
        for (Index i = 0; i < stride; ++i) out[i] = own[i];
        if (length % 2 == 1) continue;
        for (Index unit = middle - length + 1; unit < middle + length; unit += 2) {
          const double* spanned = &squares[site(unit)];
          for (Index i = 0; i < stride; ++i) {
            if (out[i] <= kappa * spanned[i]) continue;
            out[i] = kappa * spanned[i];
            if (capped.empty()) capped = sites.describe(site(middle) + i);
          }
        }
      }
    }
  }
  return result;
}

}  // namespace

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
