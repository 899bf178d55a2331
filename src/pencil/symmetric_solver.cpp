#include "pencil/symmetric_solver.hpp"

#include <optional>

#include "base/dense.hpp"
#include "pencil/operator_pencil.hpp"
#include "pencil/sparse/supernodal.hpp"

namespace hbvm {

struct SymmetricSolver::Factors {
  std::optional<SupernodalLdlt> ldlt;
  bool positive_definite = true;
  Block x;
};

// The test and the solves each need a factorization, which is made when first asked for.
class SymmetricSolver::SplitFactors {
 public:
  SplitFactors(const SparseMatrix& matrix, const Partition& rows)
      : matrix_(matrix, rows),
        diagonal_(sizes_on_diagonal(matrix, rows)),
        pencil_(ranks().make_pencil(rows.count(), 1, {{0, 1, &matrix_}, {1, 1, &diagonal_}})),
        x_(rows.count(), 1) {}

  // Only the pivots' signs are known, so the round-off of the diagonal is taken away first.
  bool positive_definite() {
    if (!definite_) definite_ = pencil_->positive_definite({1, -1e-14, 0});
    return *definite_;
  }

  void solve(std::span<double> x) {
    const Weights alone = at_shift(0);
    if (!factors_) factors_ = std::move(pencil_->factor({&alone, 1})[0]);
    std::ranges::copy(x, x_[0].begin());
    factors_->solve(x_);
    std::ranges::copy(x_[0], x.begin());
  }

 private:
  static SparseMatrix sizes_on_diagonal(const SparseMatrix& matrix, const Partition& rows) {
    std::vector<double> sizes(rows.count());
    for (Index i = 0; i < rows.count(); ++i) sizes[i] = std::abs(matrix(i, rows.first() + i));
    return SparseMatrix::diagonal(sizes);
  }

  SparseOperator matrix_;
  SparseOperator diagonal_;
  std::unique_ptr<OperatorPencil> pencil_;
  std::unique_ptr<Factorization> factors_;
  std::optional<bool> definite_;
  Block x_;
};

SymmetricSolver::SymmetricSolver(const SparseMatrix& matrix)
    : factors_(std::make_unique<Factors>()) {
  if (ranks().size() > 1 && matrix.columns() > 0) {
    split_ = std::make_unique<SplitFactors>(matrix, Partition::of(matrix.rows()));
    return;
  }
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

bool SymmetricSolver::positive_definite() const {
  return split_ ? split_->positive_definite() : factors_->positive_definite;
}

void SymmetricSolver::solve(std::span<double> x) {
  if (split_) return split_->solve(x);
  if (x.empty()) return;
  if (!factors_->ldlt) throw SingularMatrix();
  const Columns column = factors_->x.reserve(std::ssize(x), 1);
  std::copy(x.begin(), x.end(), column.data);
  factors_->ldlt->solve(column);
  std::copy_n(column.data, x.size(), x.begin());
}

}  // namespace hbvm
