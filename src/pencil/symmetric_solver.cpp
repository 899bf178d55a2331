#include "pencil/symmetric_solver.hpp"

#include "pencil/sparse_pencil.hpp"

namespace hbvm {

// A single rank needs no back end, even under MPI.
SymmetricSolver::SymmetricSolver(SparseMatrix matrix)
    : rows_(Partition::of(matrix.rows())), matrix_(std::move(matrix), rows_), x_(rows_.count(), 1) {
  const std::vector<PencilTerm> terms{{0, 1, &matrix_}};
  pencil_ = rows_.is_split() ? make_pencil(rows_.count(), 1, terms)
                             : std::make_unique<SparsePencil>(rows_.count(), 1, terms);
}

bool SymmetricSolver::positive_definite() {
  if (!definite_) definite_ = rows_.total() == 0 || pencil_->positive_definite();
  return *definite_;
}

void SymmetricSolver::solve(std::span<double> x) {
  if (rows_.total() == 0) return;
  if (!factors_) factors_ = std::move(pencil_->factor(std::vector{at_shift(0)})[0]);
  std::ranges::copy(x, x_[0].begin());
  factors_->solve(x_);
  std::ranges::copy(x_[0], x.begin());
}

}  // namespace hbvm
