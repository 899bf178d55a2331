#include "models/linear/linear.hpp"

#include <fmt/core.h>

#include <cmath>

#include "linalg/split_matrix.hpp"
#include "linalg/threads.hpp"
#include "models/potential/tile_energy.hpp"
#include "system/checks.hpp"
#include "system/sites.hpp"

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
    return sum_over_tiles<Energy>(state.rows, [&](Index tile) {
      TileEnergy energy;
      energy.add_quadratic(&*energy_, tile, state);
      return energy.total();
    });
  }

 private:
  SparseOperator matrix_;
  std::optional<SparseOperator> energy_;
};

// Adds A B x to `sum`, and |A| |B| |x| to `size`.
void add_product(const SparseMatrix& a, const SparseMatrix& b, const Partition& rows,
                 std::span<const double> x, std::span<double> sum, std::span<double> size) {
  std::vector<double> inner(x.size()), inner_size(x.size());
  ColumnValues all_x(b, rows), all_inner(a, rows), all_sizes(a, rows);
  all_x.fetch(x);
  for (Index i = 0; i < b.rows(); ++i) {
    for_each_in_row(b, i, [&](Index j, double value) {
      inner[i] += value * all_x[j];
      inner_size[i] += std::abs(value * all_x[j]);
    });
  }
  all_inner.fetch(inner);
  all_sizes.fetch(inner_size);
  for (Index i = 0; i < a.rows(); ++i) {
    for_each_in_row(a, i, [&](Index j, double value) {
      sum[i] += value * all_inner[j];
      size[i] += std::abs(value) * all_sizes[j];
    });
  }
}

// The largest entry of (S G + Gᵀ S) x for a random x, relative to the size of its terms.
double distance_from_skew(const SparseMatrix& s, const SparseMatrix& g, const Partition& rows) {
  std::vector<double> x(g.rows()), sum(g.rows()), size(g.rows());
  set_random(x);
  add_product(s, g, rows, x, sum, size);
  add_product(transpose(g, rows, rows), s, rows, x, sum, size);
  double largest = 0;
  for (Index i = 0; i < g.rows(); ++i) {
    if (size[i] > 0) largest = std::max(largest, std::abs(sum[i]) / size[i]);
  }
  return max_over_ranks(largest);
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
    conserved = distance <= 1e-13;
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
