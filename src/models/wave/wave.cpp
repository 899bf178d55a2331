#include "models/wave/wave.hpp"

#include <fmt/core.h>

#include <map>

#include "linalg/block_ops.hpp"
#include "linalg/split_vector.hpp"
#include "models/grid/coordinate_ranges.hpp"
#include "models/potential/potential_model.hpp"
#include "models/wave/absorbing_walls.hpp"
#include "models/wave/gradient_terms.hpp"
#include "models/wave/moving_walls.hpp"
#include "models/wave/spectral_wave.hpp"
#include "system/checks.hpp"

namespace hbvm {
namespace {

bool is_zero(const Formula& formula) { return formula.constant() == 0.0; }

bool has_wall(const Axis& axis, Boundary wall) {
  return axis.wall(0) == wall || axis.wall(1) == wall;
}

bool has_wall(const Grid& grid, Boundary wall) {
  return std::ranges::any_of(grid.axes, [&](const Axis& axis) { return has_wall(axis, wall); });
}

// At the start. Only a Dirichlet wall has values.
std::vector<double> wall_values(const WaveInput& wave, int axis, int end) {
  const bool held = wave.grid.axes[axis].wall(end) == Boundary::dirichlet;
  return sample(held ? wave.boundary_value.substitute("t", wave.start) : Formula(),
                wall_sites(wave.grid, axis, end), "model.boundary_value");
}

// The equation is divided by the cell volume, and by a density that is constant. So M = I, unless
// the density varies or a wall absorbs.
class WaveModel final : public PotentialModel, public TwinOffer {
 public:
  WaveModel(const WaveInput& wave, const Sites& points, std::vector<std::string>& notes)
      : PotentialModel(points.count), TwinOffer(twin_offer_of(wave)) {
    const double density = density_unit(wave);
    traits_.energy_weight = density * wave.grid.cell_volume();
    const std::unique_ptr<Medium> medium =
        has_sampled_medium(wave) ? sampled_medium(wave) : formula_medium(wave);
    laplacian_ = medium->laplacian(notes);
    const AbsorbingWalls absorbing(wave.grid, *medium);
    set_mass(medium->densities(), absorbing);
    if (!is_zero(wave.boundary_value)) set_walls(wave, notes);
    set_damping(wave.damping / density, points, absorbing);
    if (!is_zero(wave.source)) {
      const Formula source = wave.source / density;
      sample(source.substitute("t", wave.start), points, "model.source");
      source_ = std::make_unique<WaveSource>(source, points);
      loads_.loads.push_back(source);
    }
    if (has_load()) loads_.coordinates = coordinate_ranges(wave.grid);
    set_potential(wave, density, points, notes);
  }

  const Operator* mass() const override { return mass_ ? &*mass_ : nullptr; }
  const Operator& stiffness() const override { return *laplacian_; }
  const Operator* damping() const override { return damping_ ? &*damping_ : nullptr; }
  const Block* constant_force() const override { return wall_force_ ? &*wall_force_ : nullptr; }
  bool has_load() const override { return source_ || moving_walls_; }

  void load(std::span<const double> times, Columns out) override {
    source_ ? source_->evaluate(times, out) : set_zero(out);
    if (moving_walls_) moving_walls_->add_load(times, out);
  }

  std::optional<SeparatedLoad> separated_load() const override {
    if (!has_load()) return std::nullopt;
    std::optional<SeparatedLoad> load =
        source_ ? source_->separated() : SeparatedLoad{Block(traits_.rows, 0), {}};
    if (load && moving_walls_ && !moving_walls_->add_terms(*load)) return std::nullopt;
    return load;
  }

  double wall_energy(double t, ConstColumns state) override {
    return moving_walls_ ? traits_.energy_weight * moving_walls_->energy(t, state.slice(0, 1)) : 0;
  }

 private:
  void add_elastic_energy(Index tile, ConstColumns u, TileEnergy& energy) const override {
    laplacian_->add_energy(tile, u, energy);
  }

  void move_samples(double t, SampledPotential& potential) override {
    std::array<double, 2> walls{};
    wall_values_.strided(&t, walls.data(), 1, 1);
    if (gradient_terms_) gradient_terms_->place_walls(walls[0], walls[1], potential);
  }

  void set_mass(const std::optional<std::vector<double>>& densities,
                const AbsorbingWalls& absorbing) {
    if (!densities && absorbing.empty()) return;
    const Index rows = traits_.rows;
    const auto fill = [&](Index row, const auto& add) {
      add(partition().first() + row,
          (densities ? (*densities)[row] : 1) * absorbing.mass_factor(row));
    };
    mass_.emplace(matrix_by_rows(rows, partition().total(), rows, fill), partition());
  }

  // Every row has its diagonal entry, since a matrix of those alone has a quick product.
  void set_damping(const Formula& damping, const Sites& points, const AbsorbingWalls& absorbing) {
    if (is_zero(damping) && absorbing.empty()) return;
    const std::vector<double> diagonal = sample(damping, points, "model.damping");
    if (absorbing.empty()) {
      damping_.emplace(SparseMatrix::diagonal(diagonal));
      return;
    }
    const auto fill = [&](Index row, const auto& add) {
      std::map<Index, double> entries{{partition().first() + row, diagonal[row]}};
      absorbing.add_damping(row, [&](Index column, double value) { entries[column] += value; });
      for (const auto& [column, value] : entries) add(column, value);
    };
    damping_.emplace(matrix_by_rows(traits_.rows, partition().total(), 0, fill), partition());
  }

  void set_walls(const WaveInput& wave, std::vector<std::string>& notes) {
    if (!has_wall(wave.grid, Boundary::dirichlet)) {
      notes.emplace_back("model.boundary_value has no effect: no side is a Dirichlet side.");
    } else if (wave.boundary_value.depends_on("t")) {
      loads_.loads =
          moving_walls_.emplace(wave.grid, *laplacian_, wave.boundary_value, wave.start).formulas();
      if (loads_.loads.empty()) moving_walls_.reset();
      traits_.has_moving_walls = moving_walls_.has_value();
    } else {
      for (int a = 0; a < std::ssize(wave.grid.axes); ++a) {
        if (!has_wall(wave.grid.axes[a], Boundary::dirichlet)) continue;
        std::vector<double> low = wall_values(wave, a, 0);
        laplacian_->set_walls(a, std::move(low), wall_values(wave, a, 1));
      }
      wall_force_ = laplacian_->wall_force();
    }
  }

  void set_potential(const WaveInput& wave, double density, const Sites& points,
                     std::vector<std::string>& notes) {
    if (!wave.potential.depends_on("u_x"))
      return set_pointwise_potential(wave.potential / density, points);
    Formula at_points, at_midpoints;
    for (const Formula& term : wave.potential.terms()) {
      Formula& part = term.depends_on("u_x") ? at_midpoints : at_points;
      part = part + term;
    }
    const GradientTerms& terms = gradient_terms_.emplace(wave.grid, at_midpoints / density);
    set_pointwise_potential(at_points / density, points);
    set_sampled_potential(terms.formula(), terms.samplings(), terms.sites());
    if (wave.grid.accuracy > 2) {
      notes.push_back(fmt::format(
          "The terms of the potential that hold u_x are of order 2 in space, not of order {}.",
          wave.grid.accuracy));
    }
    if (!wall_force_ && !moving_walls_) return;
    wall_values_ = Evaluator({on_wall(wave.boundary_value, wave.grid, 0, 0),
                              on_wall(wave.boundary_value, wave.grid, 0, 1)},
                             {"t"});
    place_samples(wave.start);
    if (!moving_walls_) return;
    let_samples_move();
    notes.emplace_back(
        "The walls' work on the terms of the potential that hold u_x is not followed, so the "
        "energy is recorded without an energy error.");
  }

  std::unique_ptr<Laplacian> laplacian_;
  std::optional<Block> wall_force_;
  std::optional<MovingWalls> moving_walls_;
  std::optional<SparseOperator> mass_;
  std::optional<SparseOperator> damping_;
  std::unique_ptr<WaveSource> source_;
  std::optional<GradientTerms> gradient_terms_;
  Evaluator wall_values_;  // for those terms: u at the two ends, of t
};

// The least memory for each point. A matrix takes 8 bytes a row and 12 an entry.
double bytes_per_point(const WaveInput& wave) {
  constexpr double vectors = 80;             // the ten that any run needs
  constexpr double sampled_potential = 300;  // its matrices, their transposes and its pulls
  constexpr double diagonal = 8 + 12;
  const double bonds = static_cast<double>(wave.grid.axes.size()) * wave.grid.accuracy;
  const bool absorbs = has_wall(wave.grid, Boundary::absorbing);
  const bool has_mass = !has_constant_density(wave);
  const bool varies = has_sampled_medium(wave) || has_mass || !wave.speed.constant();
  return vectors + 8 + 12 * (bonds + 1) + (varies ? 8 * bonds : 0) +
         (has_mass || absorbs ? diagonal : 0) + (!is_zero(wave.damping) || absorbs ? diagonal : 0) +
         (wave.potential.depends_on("u_x") ? sampled_potential : 0);
}

}  // namespace

bool are_given(const std::vector<double>& values) { return total_rows(std::ssize(values)) > 0; }

Setup build_wave(const WaveInput& wave) {
  check_grid(wave.grid);
  const Sites points = grid_sites(wave.grid);
  if (wave.grid.axes.size() > 1 && wave.potential.depends_on("u_x"))
    throw OptionError("model.potential", "may use u_x only on a grid of one axis");
  check_memory(bytes_per_point(wave) * static_cast<double>(points.count), "model.cells",
               fmt::format("a grid of {} points", wave.grid.points()));

  Setup setup{.initial = std::vector<double>(2 * points.count),
              .layout = Layout::of_grid({"u", "v"}, Layout::Pairing::motion, wave.grid)};
  const std::span<double> u = std::span(setup.initial).first(points.count);
  sample(wave.u, points, "initial.u", u);
  sample(wave.v, points, "initial.v", std::span(setup.initial).last(points.count));
  auto model = std::make_unique<WaveModel>(wave, points, setup.notes);
  model->check_potential(u);
  setup.model = std::move(model);
  return setup;
}

}  // namespace hbvm
