#include "stages/block/first_order_stages.hpp"

#include "base/sparse_rows.hpp"
#include "pencil/symmetric_solver.hpp"
#include "stages/small/small_stages.hpp"
#include "system/energy_gradient.hpp"

namespace hbvm {
namespace {

// Up to this size, a Jacobian that the model lacks is assembled, at one evaluation of f a row.
constexpr Index largest_differenced_jacobian = 2000;

// An iteration that leaves out a Jacobian contracts by at worst its row sums times the shift. Up to
// this factor, the iterations lost cost less than a factorization in place of fast transforms.
constexpr double weak_contraction = 0.5;

std::vector<PencilTerm> pencil_terms(const FirstOrderModel& model) {
  std::vector<PencilTerm> terms{{0, 1, nullptr}};
  if (model.linear_part() != nullptr) terms.push_back({1, -1, model.linear_part()});
  return terms;
}

double largest_row_sum(const SparseMatrix& matrix) {
  double largest = 0;
  for (Index row = 0; row < matrix.rows(); ++row) {
    double sum = 0;
    for_each_in_row(matrix, row, [&](Index, double value) { sum += std::abs(value); });
    largest = std::max(largest, sum);
  }
  return largest;
}

bool assembles(const FirstOrderModel& model, const RowShares& shares, int s,
               const SolverOptions& options) {
  const bool by_differences = !shares.distributed && shares.total <= largest_differenced_jacobian &&
                              options.nonlinear != Nonlinear::fixed_point &&
                              factorization_units(options.matrix_equation, options, s) > 0;
  return !model.has_shifted_solve() &&
         (!model.has_rest() || model.has_jacobian() || by_differences);
}

}  // namespace

FirstOrderStages::FirstOrderStages(Model& model, StepState& state, int s,
                                   const SolverOptions& options)
    : StageEquations(model, state, s),
      view_(first_order_view(model, s)),
      model_(view_ ? *view_ : dynamic_cast<FirstOrderModel&>(model)),
      assembled_(assembles(model_, shares(), s, options)),
      sparse_(make_pencil(rows(), 1, pencil_terms(model_))),
      matrix_free_(model_),
      mapped_(model_.mapped_term()) {}

void FirstOrderStages::expand_displaced(ConstColumns x, double displacement, Columns out) const {
  for_each_tile(rows(), [&](Index tile) {
    expand_tile(method(), 0, 1, h(), tile_of(x, tile), tile_of(out, tile));
    if (displacement != 0)
      displace_tile(method(), displacement, x.tile(tile, method().s), tile_of(out, tile));
  });
}

void FirstOrderStages::expand(ConstColumns x, bool /*whole*/, Columns out) const {
  expand_displaced(x, delta(), out);
}

void FirstOrderStages::project_linear(Index, const double* product, bool, Columns out) const {
  integrate_tile(method(), delta(), product, tile_columns(product + tile_rows, out.count), out);
}

void FirstOrderStages::project_rest(ConstColumns rates, Columns out) const {
  project_tile(method(), -h(), rates, out);
}

void FirstOrderStages::equations_tile(Index tile, ConstColumns x, bool whole, ConstColumns rates,
                                      Columns out) const {
  const Operator* linear = model_.linear_part();
  if (linear != nullptr) {
    alignas(64) CoefficientTile product;
    linear->apply_tile(tile, x, product);
    project_linear(tile, product, whole, out);
  }
  add_tile(1, tile_of(x.slice(1, out.count), tile), linear != nullptr ? -h() : 0, out);
  if (mapped_ != nullptr) {
    add_tile(-h(), tile_of(projection_.coefficients().slice(0, out.count), tile), 1, out);
  } else if (model_.has_rest()) {
    project_rest(tile_of(rates, tile), out);
  }
  clear_padding(rows_in_tile(rows(), tile), out);
}

void FirstOrderStages::prepare() {
  if (const Operator* linear = model_.linear_part()) linear->gather(state_and_unknowns());
  if (mapped_ != nullptr)
    return projection_.compute(*mapped_, method(), times(), state_and_unknowns());
  if (!model_.has_rest()) return;
  const Columns stages = stages_.reserve(rows(), method().k);
  expand(state_and_unknowns(), true, stages);
  model_.rest(times(), stages, rates_.reserve(rows(), method().k));
}

void FirstOrderStages::residual_tile(Index tile, double* out) const {
  equations_tile(tile, state_and_unknowns(), true, rates_, tile_columns(out, method().s));
}

bool FirstOrderStages::jacobian_product(ConstColumns direction, Columns out) {
  if (mapped_ != nullptr) return false;
  const int k = method().k;
  const Columns change = change_.reserve(rows(), 1 + direction.count);
  copy(direction, change.slice(1, direction.count));
  if (const Operator* linear = model_.linear_part()) linear->gather(change);
  Columns rates;
  if (model_.has_rest()) {
    rates = stage_changes_.reserve(rows(), 2 * k).slice(k, k);
    expand(change, false, stage_changes_.slice(0, k));
    if (!model_.jacobian_product(times(), stages_.slice(0, k), stage_changes_.slice(0, k), rates))
      return false;
  }
  for_each_tile(
      rows(), [&](Index tile) { equations_tile(tile, change, false, rates, tile_of(out, tile)); });
  return true;
}

double FirstOrderStages::work() const {
  MappedTerm* slopes = model_.unconserved_slopes();
  if (slopes == nullptr) return 0;
  unconserved_.forget_start();
  unconserved_.compute(*slopes, method(), times(), state_and_unknowns());
  return -model_.traits().energy_weight *
         dot(unconserved_.coefficients().slice(0, method().s), unknowns());
}

bool FirstOrderStages::linearise(double t, ConstColumns state, double shift) {
  if (!model_.has_rest()) return false;
  if (const SparseMatrix* jacobian = assembled_ ? model_.jacobian(t, state) : nullptr) {
    const bool weak =
        sparse_->has_transforms() && shift * largest_row_sum(*jacobian) <= weak_contraction;
    weak ? sparse_->set_jacobian(0) : sparse_->set_jacobian(-1, *jacobian);
    return true;
  }
  matrix_free_.linearise(t, state);
  if (assembled_) sparse_->set_jacobian(-1, matrix_free_.assemble_jacobian());
  return true;
}

std::optional<SparseMatrix> FirstOrderStages::coupling(double t) {
  if (shares().processes > 1) return std::nullopt;
  if (!model_.has_rest()) return model_.linear_part()->matrix();
  if (model_.linear_part() != nullptr) return std::nullopt;
  if (model_.has_jacobian()) return *model_.jacobian(t, state());
  if (rows() > largest_differenced_jacobian) return std::nullopt;
  MatrixFreePencil differences(model_);
  differences.linearise(t, state());
  return differences.assemble_jacobian();
}

// Z is orthogonal to the coefficients of ∇H at the displaced stages, while H changes by its product
// with those on the step's polynomial. For a quadratic H they differ by δ S z in the last one.
std::optional<double> FirstOrderStages::removed_energy() {
  const int s = method().s, k = method().k;
  const Columns z = unknowns();
  if (const Operator* energy = model_.energy_matrix()) {
    const Columns product = stage_changes_.reserve(rows(), 1);
    energy->apply(z.slice(s - 1, 1), product);
    return delta() * dot(z.slice(s - 1, 1), product);
  }
  auto* known = dynamic_cast<EnergyGradient*>(&model_);
  if (known == nullptr) return std::nullopt;
  const Columns stages = stages_.reserve(rows(), k), displaced = rates_.reserve(rows(), k),
                on_path = stage_changes_.reserve(rows(), k);
  for (const auto& [displacement, gradient] : {std::pair{0.0, on_path}, {delta(), displaced}}) {
    expand_displaced(state_and_unknowns(), displacement, stages);
    if (!known->energy_gradient(times(), stages, gradient)) return std::nullopt;
  }
  add(-1, on_path, 1, displaced);
  multiply(displaced, method().weighted, 0, stages.slice(0, s));
  return dot(z, stages.slice(0, s));
}

// A semidefinite energy would make the projected equation singular, and freeze a free body.
SolveRequest FirstOrderStages::energy_request() {
  const Operator* energy = model_.energy_matrix();
  if (energy == nullptr || shares().distributed) return {};
  if (!definite_) definite_ = SymmetricSolver(energy->matrix()).positive_definite();
  return *definite_ ? SolveRequest{.anchor = state(), .energy = energy} : SolveRequest{};
}

}  // namespace hbvm
