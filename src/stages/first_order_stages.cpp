#include <cmath>
#include <optional>

#include "linalg/block_ops.hpp"
#include "linalg/operator_pencil.hpp"
#include "linalg/symmetric_solver.hpp"
#include "linalg/threads.hpp"
#include "stages/matrix_free_pencil.hpp"
#include "stages/stage_equations.hpp"

namespace hbvm {
namespace {

std::vector<PencilTerm> pencil_terms(const FirstOrderModel& model) {
  std::vector<PencilTerm> terms{{0, 1, nullptr}};
  if (model.linear_part() != nullptr) terms.push_back({1, -1, model.linear_part()});
  return terms;
}

double largest_row_sum(const SparseMatrix& matrix) {
  double largest = 0;
  for (Index row = 0; row < matrix.rows(); ++row) {
    double sum = 0;
    for (Index p = matrix.row_starts()[row]; p < matrix.row_starts()[row + 1]; ++p)
      sum += std::abs(matrix.values()[p]);
    largest = std::max(largest, sum);
  }
  return largest;
}

// With the stages Y = y 1ᵀ + Z I_sᵀ,   F = Z − h (L (y e_1ᵀ + Z Xᵀ) + r(Y) B W).
class FirstOrderStages final : public StageEquations {
 public:
  FirstOrderStages(FirstOrderModel& model, int s, bool assembled)
      : StageEquations(model, 1, s),
        model_(model),
        assembled_(assembled),
        sparse_(ranks().make_pencil(rows(), 1, pencil_terms(model))),
        matrix_free_(model) {}

  void prepare() override {
    if (const Operator* linear = model_.linear_part()) linear->gather(state_and_unknowns());
    if (!model_.has_rest()) return;
    const Columns stages = stages_.reserve(rows(), method().k);
    expand(state_and_unknowns(), stages);
    model_.rest(times(), stages, rates_.reserve(rows(), method().k));
  }

  void residual_tile(Index tile, double* out) const override {
    equations_tile(tile, state_and_unknowns(), rates_, tile_columns(out, method().s));
  }

  bool jacobian_product(ConstColumns direction, Columns out) override {
    const int k = method().k;
    // A change of Z is a step from a state of zero.
    const Columns change = change_.reserve(rows(), 1 + direction.count);
    copy(direction, change.slice(1, direction.count));
    if (const Operator* linear = model_.linear_part()) linear->gather(change);
    Columns rates;
    if (model_.has_rest()) {
      rates = stage_changes_.reserve(rows(), 2 * k).slice(k, k);
      expand(change, stage_changes_.slice(0, k));
      if (!model_.jacobian_product(times(), stages_.slice(0, k), stage_changes_.slice(0, k), rates))
        return false;
    }
    for_each_tile(rows(),
                  [&](Index tile) { equations_tile(tile, change, rates, tile_of(out, tile)); });
    return true;
  }

  Pencil& pencil() override {
    if (assembled_) return *sparse_;
    return matrix_free_;
  }

  bool linearise(double t, ConstColumns state, double shift) override {
    if (!model_.has_rest()) return false;
    if (const SparseMatrix* jacobian = assembled_ ? model_.jacobian(t, state) : nullptr) {
      const bool weak = sparse_->has_transforms() && shift * largest_row_sum(*jacobian) <= 0.5;
      weak ? sparse_->set_jacobian(0) : sparse_->set_jacobian(-1, *jacobian);
      return true;
    }
    matrix_free_.linearise(t, state);
    if (assembled_) sparse_->set_jacobian(-1, matrix_free_.assemble_jacobian());
    return true;
  }

  double fastest_rate() override { return spectral_radius(pencil()); }

  // A semidefinite energy would make the projected equation singular, and freeze a free body.
  SolveRequest energy_request() override {
    const Operator* energy = model_.energy_matrix();
    if (energy == nullptr || ranks().distributed()) return {};
    if (!definite_) definite_ = SymmetricSolver(energy->matrix()).positive_definite();
    return *definite_ ? SolveRequest{.anchor = state(), .energy = energy} : SolveRequest{};
  }

  void increment_of(ConstColumns z, Columns out) const override { copy(z.slice(0, 1), out); }

 private:
  // Y from (y, Z).
  void expand(ConstColumns x, Columns out) const {
    for_each_tile(rows(), [&](Index tile) {
      expand_tile(method(), 1, h(), tile_of(x, tile), tile_of(out, tile));
    });
  }

  void equations_tile(Index tile, ConstColumns x, ConstColumns rates, Columns out) const {
    const ConstColumns z = tile_of(x.slice(1, out.count), tile);
    if (const Operator* linear = model_.linear_part()) {
      alignas(64) CoefficientTile product;
      linear->apply_tile(tile, x, product);
      integrate_tile(method(), product, tile_columns(product + tile_rows, out.count), out);
      add_tile(1, z, -h(), out);
    } else {
      add_tile(1, z, 0, out);
    }
    if (model_.has_rest()) project_tile(method(), -h(), tile_of(rates, tile), out);
    clear_padding(rows_in_tile(rows(), tile), out);
  }

  FirstOrderModel& model_;
  bool assembled_;
  std::unique_ptr<OperatorPencil> sparse_;
  MatrixFreePencil matrix_free_;
  std::optional<bool> definite_;
  Block stages_;
  Block rates_;
  Block change_;  // these two only for Jacobian products
  Block stage_changes_;
};

}  // namespace

std::unique_ptr<StageEquations> make_first_order_stages(FirstOrderModel& model, int s,
                                                        bool assembled) {
  return std::make_unique<FirstOrderStages>(model, s, assembled);
}

}  // namespace hbvm
