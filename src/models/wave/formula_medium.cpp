// A medium of formulas. A bond takes the modulus ρ c² at its midpoint. Where a formula jumps, a
// point or bond takes the mean over its cell instead, so that the interface is at its true place.
#include <fmt/core.h>

#include "models/wave/interfaces.hpp"
#include "models/wave/medium.hpp"

namespace hbvm {
namespace {

// Bonds of even length d have a negative weight w_d, so a jump in ρ c² could make the energy
// indefinite. If the modulus on each is at most κ times the least on the unit bonds that it spans,
// then by Cauchy–Schwarz the energy is at least (w_1 − κ Σ d² |w_d|) times that of second order.
// This is positive at every accuracy for κ < 1.93, and a medium that the grid resolves never meets
// the cap.
constexpr double kappa = 1.5;

// Which of the midpoints has the modulus of a place, which may lie outside the domain.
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

// ρ c² at some midpoints of an axis, and which have an interface across it in their cell.
struct Midpoints {
  std::vector<double> moduli;
  std::vector<bool> on_interface;  // empty if none has
};

// The modulus of a long bond that crosses an interface: its unit bonds are springs in series.
// `site_at` takes a distance from its midpoint in half cells. The sum is the same from either end.
std::optional<double> modulus_in_series(const Midpoints& at, int length, const auto& site_at) {
  bool crosses = false;
  for (int place = 1 - length; place < length; ++place)
    crosses = crosses || at.on_interface[site_at(place)];
  if (!crosses) return std::nullopt;
  double compliance = length % 2 == 1 ? 1 / at.moduli[site_at(0)] : 0;
  for (int unit = length - 1; unit > 0; unit -= 2)
    compliance += 1 / at.moduli[site_at(-unit)] + 1 / at.moduli[site_at(unit)];
  return length / compliance;
}

double bond_modulus(const Midpoints& at, int length, const auto& site_at, bool& is_capped) {
  if (length > 1 && !at.on_interface.empty()) {
    if (const auto modulus = modulus_in_series(at, length, site_at)) return *modulus;
  }
  double modulus = at.moduli[site_at(0)];
  for (int unit = 1 - length; unit < length && length % 2 == 0; unit += 2) {
    const double cap = kappa * at.moduli[site_at(unit)];
    is_capped = is_capped || modulus > cap;
    modulus = std::min(modulus, cap);
  }
  return modulus;
}

// ρ c² on this rank's bonds of one axis. `capped` names the first place where the cap applied.
Block bond_moduli(const Grid& grid, int a, FunctionRef<Midpoints(const Sites&)> moduli_at,
                  std::string& capped) {
  const Axis& axis = grid.axes[a];
  const Index stride = grid.stride(a), points = axis.points();
  // A lone cell between Neumann walls has no midpoint of a short bond, but its speed is checked.
  const bool lone = axis.cells == 1 && axis.boundary == Boundary::neumann;
  const Positions positions = midpoints(axis, lone ? max_reach : grid.accuracy / 2);
  const Layers layers = layers_in_reach(grid, a, positions);
  const Sites sites =
      part_of(grid_sites(grid, a, positions), layers.first * stride, layers.count * stride);
  const Midpoints at = moduli_at(sites);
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
        std::array<Index, 2 * max_reach> along{};  // the first sites of the layers in the bond
        for (int place = 1 - length; place < length; ++place)
          along[length + place - 1] = site(middle + place);
        for (Index i = begin; i < end; ++i) {
          const auto site_at = [&](int place) { return along[length + place - 1] + i; };
          bool is_capped = false;
          out[row + i] = bond_modulus(at, length, site_at, is_capped);
          if (is_capped && !first_capped) first_capped = site_at(0);
        }
      }
    }
  }
  if (capped.empty()) capped = describe_first(sites, first_capped);
  return result;
}

class FormulaMedium final : public Medium {
 public:
  explicit FormulaMedium(const WaveInput& wave)
      : grid_(wave.grid), speed_(wave.speed), density_(wave.density) {}

  std::optional<std::vector<double>> densities() const override {
    if (density_.constant()) return std::nullopt;
    const Sites points = grid_sites(grid_);
    std::vector<double> values = densities_at(density_, points);
    for (int a = 0; a < std::ssize(grid_.axes); ++a) {
      for (const Interface& jump : find_interfaces(density_, points, grid_, a))
        values[jump.site] = jump.mean();
    }
    return values;
  }

  std::unique_ptr<Laplacian> laplacian(std::vector<std::string>& notes) const override {
    if (speed_.constant() && density_.constant())
      return std::make_unique<Laplacian>(grid_, moduli(everywhere())[0]);
    std::string capped;
    std::vector<Block> on_bonds(grid_.axes.size());
    for (int a = 0; a < std::ssize(on_bonds); ++a) {
      on_bonds[a] = bond_moduli(
          grid_, a, [&](const Sites& sites) { return at_midpoints(sites, a); }, capped);
    }
    if (!capped.empty()) {
      notes.push_back(fmt::format(
          "The {} changes too fast for differences of order {}, first near {}. The stencil was "
          "limited there to keep the energy positive, and its order is lower there.",
          density_.constant() ? "speed" : "medium", grid_.accuracy, capped));
    }
    return std::make_unique<Laplacian>(grid_, std::move(on_bonds));
  }

  std::function<double(Index row)> impedance(int axis, int end) const override {
    const Sites wall = wall_sites(grid_, axis, end);
    std::vector<double> values = speeds_at(speed_, wall, grid_);
    const std::vector<double> densities = varying_densities(wall);
    for (size_t line = 0; line < densities.size(); ++line) values[line] *= densities[line];
    return [values = std::move(values), stencil = Stencil(grid_, axis)](Index row) {
      return values[stencil.line(row)];
    };
  }

 private:
  std::vector<double> varying_densities(const Sites& sites) const {
    return density_.constant() ? std::vector<double>() : densities_at(density_, sites);
  }
  std::vector<double> moduli(const Sites& sites) const {
    std::vector<double> speeds = speeds_at(speed_, sites, grid_);
    return moduli_of(std::move(speeds), varying_densities(sites), sites, grid_);
  }

  Midpoints at_midpoints(const Sites& sites, int axis) const {
    const Formula modulus = (density_.constant() ? 1 : density_) * speed_ * speed_;
    Midpoints at{moduli(sites), {}};
    for (int a = 0; a < std::ssize(grid_.axes); ++a) {
      if (a == axis) continue;
      for (const Interface& jump : find_interfaces(modulus, sites, grid_, a))
        at.moduli[jump.site] = jump.mean();
    }
    for (const Interface& jump : find_interfaces(modulus, sites, grid_, axis)) {
      at.moduli[jump.site] = jump.harmonic_mean();
      at.on_interface.resize(sites.count);
      at.on_interface[jump.site] = true;
    }
    return at;
  }

  Grid grid_;
  Formula speed_;
  Formula density_;
};

}  // namespace

std::unique_ptr<Medium> formula_medium(const WaveInput& wave) {
  return std::make_unique<FormulaMedium>(wave);
}

}  // namespace hbvm
