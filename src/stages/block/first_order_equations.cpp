#include "stages/block/first_order_equations.hpp"

#include <cmath>

#include "stages/block/solver_choice.hpp"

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

bool assembles(const FirstOrderModel& model, int s, const SolverOptions& options) {
  const bool by_differences = !ranks().distributed() &&
                              model.traits().rows <= largest_differenced_jacobian &&
                              options.nonlinear != Nonlinear::fixed_point &&
                              factorization_units(options.matrix_equation, options, s) > 0;
  return !model.has_shifted_solve() &&
         (!model.has_rest() || model.has_jacobian() || by_differences);
}

}  // namespace

FirstOrderEquations::FirstOrderEquations(FirstOrderModel& model, int s,
                                         const SolverOptions& options)
    : StageEquations(model, 1, s),
      model_(model),
      assembled_(assembles(model, s, options)),
      sparse_(ranks().make_pencil(rows(), 1, pencil_terms(model))),
      matrix_free_(model) {}

std::optional<SparseMatrix> FirstOrderEquations::coupling(double t) {
  if (ranks().size() > 1) return std::nullopt;
  if (!model_.has_rest()) return model_.linear_part()->matrix();
  if (model_.linear_part() != nullptr) return std::nullopt;
  if (model_.has_jacobian()) return *model_.jacobian(t, state());
  if (rows() > largest_differenced_jacobian) return std::nullopt;
  MatrixFreePencil differences(model_);
  differences.linearise(t, state());
  return differences.assemble_jacobian();
}

Pencil& FirstOrderEquations::pencil() {
  if (assembled_) return *sparse_;
  return matrix_free_;
}

bool FirstOrderEquations::linearise(double t, ConstColumns state, double shift) {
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

}  // namespace hbvm
