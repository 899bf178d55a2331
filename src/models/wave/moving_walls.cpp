#include "models/wave/moving_walls.hpp"

#include "linalg/split_vector.hpp"
#include "models/wave/medium.hpp"
#include "models/wave/separation.hpp"

namespace hbvm {

Formula on_wall(const Formula& value, const Grid& grid, int axis, int end) {
  const Axis& along = grid.axes[axis];
  return value.substitute(coordinate_names(grid)[axis], end == 0 ? along.low : along.high);
}

MovingWalls::MovingWalls(const Grid& grid, const Laplacian& laplacian, const Formula& value,
                         double start) {
  for (int a = 0; a < std::ssize(grid.axes); ++a) {
    AxisWalls axis;
    for (const int end : {0, 1}) {
      const Formula formula = on_wall(value, grid, a, end);
      if (grid.axes[a].wall(end) != Boundary::dirichlet || formula.constant() == 0.0) continue;
      const Sites sites = wall_sites(grid, a, end);
      sample(formula.substitute("t", start), sites, "model.boundary_value");
      axis.formulas[end].emplace(formula, sites);
      axis.lines = sites.count;
    }
    if (!axis.formulas[0] && !axis.formulas[1]) continue;
    axis.bonds = laplacian.wall_bonds(a);
    axes_.push_back(std::move(axis));
  }
}

std::vector<Formula> MovingWalls::formulas() const {
  std::vector<Formula> all;
  for (const AxisWalls& axis : axes_) {
    for (const std::optional<WaveSource>& wall : axis.formulas) {
      if (wall) all.push_back(wall->formula());
    }
  }
  return all;
}

void MovingWalls::AxisWalls::evaluate(std::span<const double> times) {
  for (const int end : {0, 1}) {
    const Columns out = values[end].reserve(lines, static_cast<int>(times.size()));
    if (formulas[end]) formulas[end]->evaluate(times, out);
  }
}

void MovingWalls::add_load(std::span<const double> times, Columns out) {
  for (AxisWalls& axis : axes_) {
    axis.evaluate(times);
    for (int j = 0; j < std::ssize(times); ++j) {
      const std::span<const double> low = axis.values[0][j], high = axis.values[1][j];
      for (const Laplacian::WallBond& bond : axis.bonds)
        out[j][bond.row] += bond.pull * bond.wall_part(low, high);
    }
  }
}

bool MovingWalls::add_terms(SeparatedLoad& load) const {
  for (const AxisWalls& axis : axes_) {
    for (const int end : {0, 1}) {
      const std::optional<WaveSource>& formula = axis.formulas[end];
      if (!formula) continue;
      const std::optional<SeparatedLoad> wall = formula->separated();
      if (!wall) return false;
      for (int l = 0; l < wall->vectors.columns(); ++l) {
        const std::optional<std::span<double>> vector = vector_for(wall->amplitudes[l], load);
        if (!vector) return false;
        for (const Laplacian::WallBond& bond : axis.bonds)
          (*vector)[bond.row] += bond.pull * bond.walls[end] * wall->vectors[l][bond.line];
      }
    }
  }
  return true;
}

double MovingWalls::energy(double t, ConstColumns u) {
  AccurateSum sum;
  for (AxisWalls& axis : axes_) {
    axis.evaluate({&t, 1});
    for (const Laplacian::WallBond& bond : axis.bonds) {
      const double part = bond.wall_part(axis.values[0][0], axis.values[1][0]);
      sum += part * (0.5 * bond.stiffness * part - bond.pull * u[0][bond.row]);
    }
  }
  return range_of_values(std::array{sum.value()}).sum;
}

}  // namespace hbvm
