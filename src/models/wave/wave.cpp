#include "models/wave/wave.hpp"

#include <fmt/core.h>

#include "models/potential/potential_model.hpp"
#include "models/wave/source.hpp"
#include "models/wave/wave_speed.hpp"
#include "system/checks.hpp"

namespace hbvm {
namespace {

bool is_zero(const Formula& formula) { return formula.constant() == 0.0; }

std::vector<double> wall_values(const WaveInput& wave, int axis, bool high) {
  const Positions wall{.first = high ? 2 * wave.grid.axes[axis].cells : 0};
  const Slabs slabs = own_slabs(wave.grid, axis);
  const Index lines = wave.grid.stride(axis);
  const Sites sites = part_of(grid_sites(wave.grid, axis, wall), slabs.first * lines,
                              (slabs.end - slabs.first) * lines);
  return sample(wave.boundary_value, sites, "model.boundary_value");
}

// left · (u on the left) + right · (u on the right), at each of this rank's midpoints.
SampledPotential::Sampling midpoint_sampling(const WaveInput& wave, const char* name, double left,
                                             double right) {
  const Axis& axis = wave.grid.axes[0];
  const bool walls = axis.boundary == Boundary::dirichlet;
  const Partition rows = Partition::even(midpoints(axis, 1).count);
  const Index count = rows.count(), points = axis.points();
  SparseMatrix matrix = matrix_by_rows(count, points, 2 * count, [&](Index row, const auto& add) {
    const Index after = walls ? rows.first() + row : (rows.first() + row + 1) % points;
    const Index before = walls ? after - 1 : rows.first() + row;
    if (before >= 0) add(before, left);
    if (after < points) add(after, right);
  });
  std::vector<double> offset;
  if (walls && !is_zero(wave.boundary_value)) {
    offset.resize(count);
    const double low = wall_values(wave, 0, false)[0], high = wall_values(wave, 0, true)[0];
    if (rows.holds(0)) offset.front() = left * low;
    if (rows.holds(rows.total() - 1)) offset.back() = right * high;
  }
  return {name, std::move(matrix), offset};
}

// The equation is divided by the cell volume, so that M = I.
class WaveModel final : public PotentialModel {
 public:
  WaveModel(const WaveInput& wave, const Sites& points, std::vector<std::string>& notes)
      : PotentialModel(points.count), laplacian_(wave_laplacian(wave.grid, wave.speed, notes)) {
    traits_.energy_weight = wave.grid.cell_volume();
    if (!is_zero(wave.boundary_value)) set_walls(wave, notes);
    if (!is_zero(wave.damping)) {
      damping_.emplace(SparseMatrix::diagonal(sample(wave.damping, points, "model.damping")));
    }
    if (!is_zero(wave.source)) {
      sample(wave.source.substitute("t", wave.start), points, "model.source");
      source_ = std::make_unique<WaveSource>(wave.source, points);
      loads_.loads = {wave.source};
      for (size_t a = 0; a < wave.grid.axes.size(); ++a) {
        const Axis& axis = wave.grid.axes[a];
        loads_.coordinates.push_back({points.variables[a], {axis.low, axis.high}});
      }
    }
    set_potential(wave, points, notes);
  }

  const Operator& stiffness() const override { return *laplacian_; }
  const Operator* damping() const override { return damping_ ? &*damping_ : nullptr; }
  const Block* constant_force() const override { return wall_force_ ? &*wall_force_ : nullptr; }
  bool has_load() const override { return source_ != nullptr; }
  void load(std::span<const double> times, Columns out) override { source_->evaluate(times, out); }
  std::optional<SeparatedLoad> separated_load() const override {
    return source_ ? source_->separated() : std::nullopt;
  }

 private:
  void add_elastic_energy(Index tile, ConstColumns u, TileEnergy& energy) const override {
    laplacian_->add_energy(tile, u, energy);
  }

  void set_walls(const WaveInput& wave, std::vector<std::string>& notes) {
    bool any = false;
    for (int a = 0; a < std::ssize(wave.grid.axes); ++a) {
      if (wave.grid.axes[a].boundary != Boundary::dirichlet) continue;
      laplacian_->set_walls(a, wall_values(wave, a, false), wall_values(wave, a, true));
      any = true;
    }
    if (any) {
      wall_force_ = laplacian_->wall_force();
    } else {
      notes.emplace_back("model.boundary_value has no effect: no side is a Dirichlet side.");
    }
  }

  void set_potential(const WaveInput& wave, const Sites& points, std::vector<std::string>& notes) {
    if (!wave.potential.depends_on("u_x")) return set_pointwise_potential(wave.potential, points);
    Formula at_points, at_midpoints;
    for (const Formula& term : wave.potential.terms()) {
      Formula& part = term.depends_on("u_x") ? at_midpoints : at_points;
      part = part + term;
    }
    const Axis& axis = wave.grid.axes[0];
    std::vector<SampledPotential::Sampling> samplings;
    if (at_midpoints.depends_on("u")) samplings.push_back(midpoint_sampling(wave, "u", 0.5, 0.5));
    samplings.push_back(midpoint_sampling(wave, "u_x", -1 / axis.spacing(), 1 / axis.spacing()));
    set_pointwise_potential(at_points, points);
    set_sampled_potential(at_midpoints, std::move(samplings),
                          own_part(grid_sites(wave.grid, 0, midpoints(axis, 1))));
    if (wave.grid.accuracy > 2) {
      notes.push_back(fmt::format(
          "The terms of the potential that hold u_x are of order 2 in space, not of order {}.",
          wave.grid.accuracy));
    }
  }

  std::unique_ptr<Laplacian> laplacian_;
  std::optional<Block> wall_force_;
  std::optional<SparseOperator> damping_;
  std::unique_ptr<WaveSource> source_;
};

// The least memory for each point. A matrix takes 8 bytes a row and 12 an entry.
double bytes_per_point(const WaveInput& wave) {
  constexpr double vectors = 80;             // the ten that any run needs
  constexpr double sampled_potential = 300;  // its matrices, their transposes and its pulls
  const double bonds = static_cast<double>(wave.grid.axes.size()) * wave.grid.accuracy;
  return vectors + 8 + 12 * (bonds + 1) + (wave.speed.constant() ? 0 : 8 * bonds) +
         (is_zero(wave.damping) ? 0 : 8 + 12) +
         (wave.potential.depends_on("u_x") ? sampled_potential : 0);
}

}  // namespace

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
