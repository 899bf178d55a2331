#include "linalg/symmetric_solver.hpp"

#include <optional>

#include "linalg/supernodal.hpp"
#include "method/dense.hpp"

namespace hbvm {

struct SymmetricSolver::Factors {
  std::optional<SupernodalLdlt> ldlt;
  bool positive_definite = true;
  Block x;
};

SymmetricSolver::SymmetricSolver(const SparseMatrix& matrix)
    : factors_(std::make_unique<Factors>()) {
  if (matrix.empty()) return;
  const MatrixSum sum{matrix.rows(), {{0, 1, &matrix}}, true};
  try {
    factors_->ldlt.emplace(std::make_shared<Supernodes>(Pattern(sum)), sum, at_shift(0));
  } catch (const SingularMatrix&) {
    factors_->positive_definite = false;
  }
  for (Index i = 0; i < matrix.rows() && factors_->positive_definite; ++i) {
    factors_->positive_definite = factors_->ldlt->pivot(i).real() > 1e-12 * std::abs(matrix(i, i));
  }
}

SymmetricSolver::~SymmetricSolver() = default;

bool SymmetricSolver::positive_definite() const { return factors_->positive_definite; }

void SymmetricSolver::solve(std::span<double> x) {
  if (x.empty()) return;
  if (!factors_->ldlt) throw SingularMatrix();
  const Columns column = factors_->x.reserve(std::ssize(x), 1);
  std::copy(x.begin(), x.end(), column.data);
  factors_->ldlt->solve(column);
  std::copy_n(column.data, x.size(), x.begin());
}

}  // namespace hbvm
