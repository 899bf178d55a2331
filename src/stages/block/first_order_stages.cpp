#include <optional>

#include "linalg/block_ops.hpp"
#include "linalg/threads.hpp"
#include "pencil/symmetric_solver.hpp"
#include "stages/block/first_order_equations.hpp"

namespace hbvm {
namespace {

// With the stages Y = y 1ᵀ + Z I_sᵀ,   F = Z − h (L (y e_1ᵀ + Z Xᵀ) + r(Y) B W).
class FirstOrderStages final : public FirstOrderEquations {
 public:
  FirstOrderStages(FirstOrderModel& model, int s, const SolverOptions& options)
      : FirstOrderEquations(model, s, options) {}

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

  // A semidefinite energy would make the projected equation singular, and freeze a free body.
  SolveRequest energy_request() override {
    const Operator* energy = model_.energy_matrix();
    if (energy == nullptr || ranks().distributed()) return {};
    if (!definite_) definite_ = SymmetricSolver(energy->matrix()).positive_definite();
    return *definite_ ? SolveRequest{.anchor = state(), .energy = energy} : SolveRequest{};
  }

 private:
  void note_nodes() override { model_.expect_nodes(method()); }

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

  std::optional<bool> definite_;
  Block stages_;
  Block rates_;
  Block change_;  // these two only for Jacobian products
  Block stage_changes_;
};

}  // namespace

std::unique_ptr<StageEquations> make_first_order_stages(FirstOrderModel& model, int s,
                                                        const SolverOptions& options) {
  return std::make_unique<FirstOrderStages>(model, s, options);
}

}  // namespace hbvm
