#pragma once

#include <stdexcept>
#include <vector>

#include "base/small_matrix.hpp"

// The project's only door to BLAS and LAPACK.
namespace hbvm {

// A factorization broke down. The integrator turns this into a failed step.
class SingularMatrix : public std::runtime_error {
 public:
  SingularMatrix() : std::runtime_error("a shifted matrix is singular") {}
};

// While one lives, OpenBLAS starts no threads of its own: they would fight ours, and make the
// rounding depend on their number.
class SerialBlas {
 public:
  SerialBlas();
  ~SerialBlas();
  SerialBlas(const SerialBlas&) = delete;
  SerialBlas& operator=(const SerialBlas&) = delete;
};

// A·B and Aᵀ·B by BLAS, for matrices of more than a few dozen rows.
SmallMatrix times(const SmallMatrix& a, const SmallMatrix& b);
SmallMatrix transposed_times(const SmallMatrix& a, const SmallMatrix& b);

// out = A·Bᵀ, where A is square, and B and `out` are stored by columns with no gaps.
void times_transposed(const SmallMatrix& a, const std::vector<double>& b, std::vector<double>& out);

// A·vectors = B·vectors·diag(values), with vectorsᵀ·B·vectors = I and rising values. Both matrices
// are symmetric. Throws SingularMatrix unless B is positive definite.
struct SymmetricEigen {
  std::vector<double> values;
  SmallMatrix vectors;
};
SymmetricEigen symmetric_eigen(SmallMatrix a, SmallMatrix b);

// LU with partial pivoting. Throws SingularMatrix.
class DenseLu {
 public:
  explicit DenseLu(SmallComplexMatrix matrix);
  void solve(Complex* x, int columns) const;

 private:
  SmallComplexMatrix factors_;
  std::vector<int> pivots_;
};

SmallComplexMatrix to_complex(const SmallMatrix& matrix);
SmallComplexMatrix inverse(const SmallComplexMatrix& matrix);
SmallMatrix inverse(const SmallMatrix& matrix);

// A⁻¹·B, in real arithmetic. Throws SingularMatrix.
SmallMatrix solve_dense(SmallMatrix a, SmallMatrix b);

// matrix = vectors · form · vectorsᵀ, with standard 2 × 2 blocks on the diagonal of the form.
struct RealSchur {
  SmallMatrix vectors;
  SmallMatrix form;
};
RealSchur real_schur(SmallMatrix matrix);

// The eigenvectors of that matrix; a complex one as its real and imaginary parts, side by side.
SmallMatrix eigenvectors(const RealSchur& schur);

// Orthonormal W such that A ≈ (A W) Wᵀ: the right singular vectors of A whose singular values pass
// `negligible`. At least one is kept. A has no fewer rows than columns.
SmallMatrix dominant_directions(SmallMatrix matrix, double negligible);

}  // namespace hbvm
