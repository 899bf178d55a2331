#include "models/wave/medium.hpp"

#include <fmt/core.h>

#include "system/checks.hpp"

namespace hbvm {
namespace {

constexpr double largest_speed = 1e150;    // in cells as well, so that its square is finite
constexpr double extreme_density = 1e100;  // and its reciprocal, so that energies are finite

double speed_limit(const Grid& grid) {
  double limit = largest_speed;
  for (const Axis& axis : grid.axes) limit = std::min(limit, largest_speed * axis.spacing());
  return limit;
}

std::vector<double> positive_values(const InitialField& field, const Sites& sites, const char* key,
                                    double least, double most) {
  std::vector<double> values = sample(field, sites, key);
  check_each(sites.count, [&](Index site) {
    const double value = values[site];
    if (value > 0 && value >= least && value <= most) return;
    throw OptionError(key, fmt::format("is {:g} at {}{}", value, sites.describe(site),
                                       value <= 0     ? "; it must be positive"
                                       : value > most ? ", too large for double precision"
                                                      : ", too small for double precision"));
  });
  return values;
}

}  // namespace

bool has_sampled_medium(const WaveInput& wave) {
  return are_given(wave.speed_values) || are_given(wave.density_values);
}

bool has_constant_density(const WaveInput& wave) {
  return !are_given(wave.density_values) && wave.density.constant();
}

double density_unit(const WaveInput& wave) {
  return has_constant_density(wave) ? densities_at(wave.density, everywhere())[0] : 1;
}

std::vector<double> speeds_at(const InitialField& speed, const Sites& sites, const Grid& grid) {
  return positive_values(speed, sites, "model.speed", 0, speed_limit(grid));
}

std::vector<double> densities_at(const InitialField& density, const Sites& sites) {
  return positive_values(density, sites, "model.density", 1 / extreme_density, extreme_density);
}

std::vector<double> moduli_of(std::vector<double> speeds, std::span<const double> densities,
                              const Sites& sites, const Grid& grid) {
  const double largest = speed_limit(grid) * speed_limit(grid);
  check_each(sites.count, [&](Index site) {
    speeds[site] *= speeds[site];
    if (densities.empty()) return;
    speeds[site] *= densities[site];
    if (speeds[site] <= largest) return;
    throw OptionError("model.density",
                      fmt::format("times the square of the speed is too large for double "
                                  "precision at {}",
                                  sites.describe(site)));
  });
  return speeds;
}

Sites everywhere() {
  return {.count = 1, .describe = [](Index) { return "every point"; }};
}

Positions midpoints(const Axis& axis, int reach) {
  if (axis.boundary == Boundary::neumann) {
    const Index low = axis.wall(0) == Boundary::dirichlet ? 1 : 0;
    const Index walls = low + (axis.wall(1) == Boundary::dirichlet ? 1 : 0);
    return reach == 1 ? Positions{2 - 2 * low, 2, axis.cells - 1 + walls}
                      : Positions{1 - low, 1, 2 * axis.cells - 1 + walls};
  }
  if (reach == 1) return {1, 2, axis.cells};
  return {0, 1, 2 * axis.cells + (axis.boundary == Boundary::dirichlet ? 1 : 0)};
}

Sites wall_sites(const Grid& grid, int axis, int end) {
  const Positions wall{.first = 2 * end * grid.axes[axis].cells};
  const Slabs slabs = own_slabs(grid, axis);
  const Index lines = grid.stride(axis);
  return part_of(grid_sites(grid, axis, wall), slabs.first * lines,
                 (slabs.end - slabs.first) * lines);
}

}  // namespace hbvm
