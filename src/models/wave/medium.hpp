#pragma once

#include "models/grid/laplacian.hpp"
#include "models/wave/wave.hpp"
#include "system/sites.hpp"

namespace hbvm {

// What a wave travels through: a density ρ and a speed c. The equation is divided by a density that
// is constant, so that its mass is the identity. Then ρ counts as 1 here.
class Medium {
 public:
  virtual ~Medium() = default;

  // At this rank's points; none if it is constant.
  virtual std::optional<std::vector<double>> densities() const = 0;

  // −div(ρ c² grad u). It is never indefinite.
  virtual std::unique_ptr<Laplacian> laplacian(std::vector<std::string>& notes) const = 0;

  // ρ c on the wall at one end of an axis, for the grid line of any of this rank's rows whose bonds
  // cross that wall.
  virtual std::function<double(Index row)> impedance(int axis, int end) const = 0;
};

// The density if it is constant, and else 1.
double density_unit(const WaveInput& wave);

// Of formulas, which are evaluated where they are needed; or of values at the points.
std::unique_ptr<Medium> formula_medium(const WaveInput& wave);
std::unique_ptr<Medium> sampled_medium(const WaveInput& wave);

bool has_sampled_medium(const WaveInput& wave);
bool has_constant_density(const WaveInput& wave);

// These throw OptionError unless the values are positive, and fit for double precision.
std::vector<double> speeds_at(const InitialField& speed, const Sites& sites, const Grid& grid);
std::vector<double> densities_at(const InitialField& density, const Sites& sites);

// ρ c², from speeds and densities that have passed those checks. Without densities, ρ is 1.
std::vector<double> moduli_of(std::vector<double> speeds, std::span<const double> densities,
                              const Sites& sites, const Grid& grid);

// One site, for a constant.
Sites everywhere();

// The places at which the bonds up to this length have their midpoints. A bond centred on a wall is
// stretched only if that is a Dirichlet wall, so the others have none.
Positions midpoints(const Axis& axis, int reach);

// Where the grid lines of own_slabs() meet the wall at one end of an axis.
Sites wall_sites(const Grid& grid, int axis, int end);

}  // namespace hbvm
