#include "models/linear/linear.hpp"

#include <fmt/core.h>

#include <cmath>

#include "system/checks.hpp"
#include "system/sites.hpp"
#include "system/tile_energy.hpp"

namespace hbvm {
namespace {

class LinearModel final : public FirstOrderModel {
 public:
  LinearModel(SparseMatrix matrix, SparseMatrix energy, bool conserved, const Partition& rows)
      : matrix_(std::move(matrix), rows) {
    traits_ = {.rows = matrix_.matrix().rows(),
               .linear = true,
               .takes_caputo = true,
               .measure = Measure::by_cluster};
    if (is_absent(energy)) return;
    energy_.emplace(std::move(energy), rows);
    traits_.has_energy = true;
    traits_.energy_depends_on_time = !conserved;
    traits_.degree = 2;
  }

  const Operator* linear_part() const override { return &matrix_; }
  const Operator* energy_matrix() const override { return energy_ ? &*energy_ : nullptr; }

  Energy energy(double /*t*/, ConstColumns state) override {
    if (!energy_) return {};
    energy_->gather(state);
    return sum_energy(state.rows, [&](Index tile, TileEnergy& energy) {
      energy.add_quadratic(&*energy_, tile, state);
    });
  }

 private:
  SparseOperator matrix_;
  std::optional<SparseOperator> energy_;
};

// S G counts as skew if it is this near: forming G = J S in floating point leaves some roundings.
constexpr double skew_tolerance = 1e-13;

// The largest entry of (S G + Gᵀ S) x for a random x, relative to the size of its terms.
double distance_from_skew(const SparseMatrix& s, const SparseMatrix& g, const Partition& rows) {
  const SparseMatrix transposed = transpose(g, rows);
  const auto both_orders = [&](const std::vector<double>& x, bool magnitudes) {
    std::vector<double> sum = product(s, product(g, x, magnitudes), magnitudes);
    const std::vector<double> other = product(transposed, product(s, x, magnitudes), magnitudes);
    for (Index i = 0; i < g.rows(); ++i) sum[i] += other[i];
    return sum;
  };
  std::vector<double> x = random_vector(g.rows()), sum = both_orders(x, false);
  for (double& value : x) value = std::abs(value);
  const std::vector<double> size = both_orders(x, true);
  for (Index i = 0; i < g.rows(); ++i) sum[i] = size[i] > 0 ? sum[i] / size[i] : 0;
  return largest_magnitude(sum);
}

}  // namespace

Setup build_linear(LinearInput linear) {
  check_square(linear.matrix, "model.matrix");
  const Index rows = linear.matrix.columns();
  const Partition partition = Partition::even(rows);
  Setup setup{.initial = sample(linear.y, index_sites(partition), "initial.y"),
              .layout = Layout::of_unknowns({"y"}, Layout::Pairing::none, partition)};
  bool conserved = true;
  drop_if_empty(linear.energy);
  if (!is_absent(linear.energy)) {
    check_square(linear.energy, "model.energy", rows, "model.matrix");
    symmetrize(linear.energy, "model.energy", setup.notes);
    const double distance = distance_from_skew(linear.energy, linear.matrix, partition);
    conserved = distance <= skew_tolerance;
    if (!conserved) {
      setup.notes.push_back(fmt::format(
          "S G is not skew-symmetric (by {:.1e} of its terms), so the equation does not conserve "
          "H = y'Sy/2. H is recorded, and its change is not an error.",
          distance));
    }
  }
  setup.model = std::make_unique<LinearModel>(std::move(linear.matrix), std::move(linear.energy),
                                              conserved, partition);
  return setup;
}

}  // namespace hbvm
