#include "models/schrodinger/schrodinger.hpp"

#include <fmt/core.h>

#include <cmath>
#include <limits>

#include "linalg/block_ops.hpp"
#include "models/potential/local_potential.hpp"
#include "models/schrodinger/complex_tiles.hpp"
#include "models/schrodinger/schrodinger_field.hpp"
#include "models/schrodinger/schrodinger_operator.hpp"
#include "system/checks.hpp"

namespace hbvm {
namespace {

using Meaning = SchrodingerOperator::Meaning;

// One column of ψ on a tile of points, which is two tiles of rows unless the last is missing.
struct PointTile {
  PointTile(ConstColumns y, Index tile, int column)
      : index(tile),
        points(rows_in_tile(y.rows / 2, tile)),
        row_tiles(tile_count(2 * points)),
        psi(y.tile(2 * tile, column)) {
    densities(psi, row_tiles, rho);
    std::fill(rho + points, rho + tile_rows, rho[0]);
  }

  // w = −∂W/∂ρ, so that the rest of ψ' is i w ψ.
  void force(const LocalPotential& potential, double* w) const {
    potential.force(index, 1, std::array{+rho}, {&w, 1});
    std::fill(w + points, w + tile_rows, 0.0);
  }

  // visit(point, ∂(i w ψ)/∂(re, im) by rows)
  template <class Visit>
  void for_each_derivative(const LocalPotential& potential, const Visit& visit) const {
    alignas(64) double w[tile_rows], curvature[tile_rows];
    force(potential, w);
    potential.curvature(index, 1, std::array{+rho}, std::array{+curvature});
    for (Index p = 0; p < points; ++p) {
      const double re = psi[2 * p], im = psi[2 * p + 1];
      const double c = rho[p] > 0 ? 2 * curvature[p] : 0;  // W = ρ^1.5 has infinite curvature at 0
      visit(p, std::array{c * re * im, c * im * im - w[p], w[p] - c * re * re, -c * re * im});
    }
  }

  Index index;
  Index points;
  Index row_tiles;
  const double* psi;
  alignas(64) double rho[tile_rows];
};

// The state has re and im of each point side by side, so that in 1D the matrices are banded.
class SchrodingerModel final : public FirstOrderModel, public TwinOffer {
 public:
  SchrodingerModel(const SchrodingerInput& model, const Sites& points)
      : TwinOffer(twin_offer_of(model)),
        points_(points.count),
        laplacian_(model.grid, model.dispersion, 2),
        potential_(model.potential, {"rho"}, points),
        rate_(laplacian_, diagonal_, Meaning::rate),
        energy_(laplacian_, diagonal_, Meaning::energy, 2 * model.grid.cell_volume()) {
    const std::optional<int> degree = model.potential.degree({"rho"});
    traits_ = {.rows = 2 * points_,
               .linear = degree.value_or(2) <= 1,
               .has_energy = true,
               .energy_weight = model.grid.cell_volume()};
    if (degree) traits_.degree = 2 * std::max(1, *degree);
    if (degree != 1) {
      rate_.use_transforms();
      return;
    }
    const std::vector<double> v =
        sample(model.potential.derivative("rho"), points, "model.potential");
    diagonal_ = Block(traits_.rows, 1);
    for (Index row = 0; row < traits_.rows; ++row) diagonal_[0][row] = v[row / 2];
  }

  const Operator* linear_part() const override { return &rate_; }
  const Operator* energy_matrix() const override { return traits_.linear ? &energy_ : nullptr; }
  bool has_rest() const override { return !traits_.linear; }
  bool has_jacobian() const override { return true; }

  void rest(std::span<const double> /*times*/, ConstColumns y, Columns r) override {
    for_each_point_tile(y, [&](const PointTile& at, int column) {
      alignas(64) double w[tile_rows];
      at.force(potential_, w);
      times_i(w, at.psi, at.row_tiles, r.tile(2 * at.index, column));
    });
  }

  const SparseMatrix* jacobian(double /*t*/, ConstColumns y) override {
    const auto two_by_two = [](Index row, const auto& add) {
      for (const Index part : {0, 1}) add(row / 2 * 2 + part, 0);
    };
    if (jacobian_.empty()) jacobian_ = matrix_by_rows(y.rows, y.rows, 2 * y.rows, two_by_two);
    for_each_point_tile(y.slice(0, 1), [&](const PointTile& at, int) {
      at.for_each_derivative(potential_, [&](Index p, const std::array<double, 4>& block) {
        std::ranges::copy(block, &jacobian_.values()[4 * (at.index * tile_rows + p)]);
      });
    });
    return &jacobian_;
  }

  bool jacobian_product(std::span<const double> /*times*/, ConstColumns y, ConstColumns direction,
                        Columns out) override {
    for_each_point_tile(y, [&](const PointTile& at, int column) {
      const double* d = direction.tile(2 * at.index, column);
      double* change = out.tile(2 * at.index, column);
      at.for_each_derivative(potential_, [&](Index p, const std::array<double, 4>& block) {
        change[2 * p] = block[0] * d[2 * p] + block[1] * d[2 * p + 1];
        change[2 * p + 1] = block[2] * d[2 * p] + block[3] * d[2 * p + 1];
      });
    });
    return true;
  }

  Energy energy(double /*t*/, ConstColumns state) override {
    return traits_.energy_weight * sum_over_tiles<Energy>(points_, [&](Index tile) {
             const PointTile at(state, tile, 0);
             TileEnergy bonds, local;
             for (Index half = 0; half < at.row_tiles; ++half) {
               laplacian_.add_energy(2 * tile + half, state, bonds);
             }
             potential_.add_energy(tile, std::array{+at.rho}, local);
             return local.total() += 2 * bonds.total();
           });
  }

  void check_potential(std::span<const double> initial) const {
    const Block y = to_column(initial);
    for (Index tile = 0; tile < tile_count(points_); ++tile) {
      const PointTile at(y, tile, 0);
      potential_.check(tile, std::array{+at.rho});
    }
  }

 private:
  template <class Task>
  void for_each_point_tile(ConstColumns y, const Task& task) const {
    for_each_tile(points_, [&](Index tile) {
      for (int column = 0; column < y.count; ++column) task(PointTile(y, tile, column), column);
    });
  }

  Index points_;
  Laplacian laplacian_;
  LocalPotential potential_;
  Block diagonal_;  // V, where W = V ρ
  SchrodingerOperator rate_;
  SchrodingerOperator energy_;
  SparseMatrix jacobian_;
};

void check_size(const Grid& grid) {
  const std::string what = fmt::format("a grid of {} points", grid.points());
  if (2 * grid.points() > std::numeric_limits<std::int32_t>::max()) {
    throw OptionError("model.cells", what + " has too many unknowns to number");
  }
  // For each unknown: the ten vectors that any run needs, and two assembled matrices, which take 8
  // bytes a row and 12 an entry.
  const double bytes = 80 + 2 * (20 + 12 * static_cast<double>(grid.axes.size()) * grid.accuracy);
  check_memory(2 * bytes * static_cast<double>(grid.points()), "model.cells", what);
}

Setup build_with_stencils(const SchrodingerInput& schrodinger) {
  check_size(schrodinger.grid);
  const Sites points = grid_sites(schrodinger.grid);
  const std::vector<double> re = sample(schrodinger.re, points, "initial.re");
  const std::vector<double> im = sample(schrodinger.im, points, "initial.im");

  Setup setup{.initial = std::vector<double>(2 * points.count),
              .layout = Layout::of_grid({"re", "im"}, Layout::Pairing::complex, schrodinger.grid)};
  for (Index p = 0; p < points.count; ++p) {
    setup.initial[2 * p] = re[p];
    setup.initial[2 * p + 1] = im[p];
    setup.places.insert(setup.places.end(), {p, points.count + p});
  }
  setup.present = [](double /*t*/, std::span<const double> state, std::span<double> table) {
    for (size_t p = 0, count = state.size() / 2; p < count; ++p) {
      table[p] = state[2 * p];
      table[count + p] = state[2 * p + 1];
    }
  };
  auto model = std::make_unique<SchrodingerModel>(schrodinger, points);
  model->check_potential(setup.initial);
  setup.model = std::move(model);
  return setup;
}

}  // namespace

Setup build_schrodinger(const SchrodingerInput& schrodinger) {
  check_grid(schrodinger.grid);
  if (!std::isfinite(schrodinger.dispersion)) {
    throw OptionError("model.dispersion", fmt::format("is {}", non_finite(schrodinger.dispersion)));
  }
  Setup setup = needs_series(schrodinger) ? build_schrodinger_field(schrodinger)
                                          : build_with_stencils(schrodinger);
  const Formula real = Formula::variable("re"), imaginary = Formula::variable("im");
  setup.invariants = {{"norm", real * real + imaginary * imaginary}};
  if (!schrodinger.potential.depends_on("rho") && schrodinger.potential.constant() != 0.0) {
    setup.notes.emplace_back(
        "model.potential does not contain rho, so it exerts no force. A potential V(x) is written "
        "V(x) * rho.");
  }
  return setup;
}

}  // namespace hbvm
