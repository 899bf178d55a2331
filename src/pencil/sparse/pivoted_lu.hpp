#pragma once

#include <memory>

#include "base/dense.hpp"
#include "linalg/matrix_sum.hpp"
#include "pencil/pencil.hpp"

namespace hbvm {

// UMFPACK's analysis of a pattern, shared by all shifts.
class SparseLuAnalysis {
 public:
  explicit SparseLuAnalysis(std::shared_ptr<const Pattern> pattern)
      : pattern_(std::move(pattern)) {}

  // UMFPACK has one analysis for real matrices and one for complex. Each is made when first asked
  // for.
  void analyse(bool real);

  // After analyse(); thread-safe.
  std::unique_ptr<Factorization> factor(const MatrixSum& sum, const Weights& weights) const;

 private:
  std::shared_ptr<const Pattern> pattern_;
  std::shared_ptr<void> real_;
  std::shared_ptr<void> complex_;
};

class DenseFactorization final : public Factorization {
 public:
  DenseFactorization(SmallComplexMatrix matrix, bool real) : lu_(std::move(matrix)), real_(real) {}
  void solve(Columns x) override;

 private:
  DenseLu lu_;
  bool real_;
  std::vector<Complex> values_;
};

// Solves with interleaved complex numbers: one pair of columns, or one real column, at a time.
void solve_interleaved(Columns x, bool real, std::vector<Complex>& scratch,
                       FunctionRef<void(std::span<Complex>)> solve);

}  // namespace hbvm
