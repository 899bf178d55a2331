#include "base/dense.hpp"

#include <dlfcn.h>

#include <algorithm>
#include <cmath>
#include <mutex>

// The trailing sizes are the lengths of the character arguments, which Fortran expects.
extern "C" {
void dgemm_(const char*, const char*, const int*, const int*, const int*, const double*,
            const double*, const int*, const double*, const int*, const double*, double*,
            const int*, size_t, size_t);
void dgesv_(const int*, const int*, double*, const int*, int*, double*, const int*, int*);
void dsygvd_(const int*, const char*, const char*, const int*, double*, const int*, double*,
             const int*, double*, double*, const int*, int*, const int*, int*, size_t, size_t);
void zgetrf_(const int*, const int*, hbvm::Complex*, const int*, int*, int*);
void zgetrs_(const char*, const int*, const int*, const hbvm::Complex*, const int*, const int*,
             hbvm::Complex*, const int*, int*, size_t);
void dgees_(const char*, const char*, void*, const int*, double*, const int*, int*, double*,
            double*, double*, const int*, double*, const int*, int*, int*, size_t, size_t);
void dtrevc_(const char*, const char*, int*, const int*, const double*, const int*, double*,
             const int*, double*, const int*, const int*, int*, double*, int*, size_t, size_t);
void dgesvd_(const char*, const char*, const int*, const int*, double*, const int*, double*,
             double*, const int*, double*, const int*, double*, const int*, int*, size_t, size_t);
}

namespace hbvm {
namespace {

struct OpenBlasThreads {
  int (*get)() = reinterpret_cast<int (*)()>(dlsym(RTLD_DEFAULT, "openblas_get_num_threads"));
  void (*set)(int) = reinterpret_cast<void (*)(int)>(dlsym(RTLD_DEFAULT,
                                                           "openblas_set_num_threads"));
  std::mutex mutex;
  int guards = 0;
  int outer = 1;
};

OpenBlasThreads& openblas_threads() {
  static OpenBlasThreads threads;
  return threads;
}

// LAPACK's iterations may never end on NaN.
void require_finite(const SmallMatrix& matrix) {
  if (!std::isfinite(matrix.norm())) throw SingularMatrix();
}

SmallMatrix blas_product(const SmallMatrix& a, bool transposed, const SmallMatrix& b) {
  const int m = transposed ? a.columns() : a.rows(), n = b.columns(), k = b.rows();
  SmallMatrix c(m, n);
  if (m == 0 || n == 0 || k == 0) return c;
  const SerialBlas serial;
  const double one = 1, zero = 0;
  const int a_stride = a.rows();
  dgemm_(transposed ? "T" : "N", "N", &m, &n, &k, &one, a.data(), &a_stride, b.data(), &k, &zero,
         c.data(), &m, 1, 1);
  return c;
}

}  // namespace

SerialBlas::SerialBlas() {
  OpenBlasThreads& blas = openblas_threads();
  const std::scoped_lock lock(blas.mutex);
  if (blas.guards++ > 0 || blas.get == nullptr || blas.set == nullptr) return;
  blas.outer = blas.get();
  if (blas.outer != 1) blas.set(1);
}

SerialBlas::~SerialBlas() {
  OpenBlasThreads& blas = openblas_threads();
  const std::scoped_lock lock(blas.mutex);
  if (--blas.guards == 0 && blas.outer != 1) blas.set(blas.outer);
}

SmallMatrix times(const SmallMatrix& a, const SmallMatrix& b) { return blas_product(a, false, b); }

SmallMatrix transposed_times(const SmallMatrix& a, const SmallMatrix& b) {
  return blas_product(a, true, b);
}

void times_transposed(const SmallMatrix& a, const std::vector<double>& b,
                      std::vector<double>& out) {
  const SerialBlas serial;
  const int n = a.rows(), others = static_cast<int>(b.size() / n);
  const double one = 1, zero = 0;
  dgemm_("N", "T", &n, &others, &n, &one, a.data(), &n, b.data(), &others, &zero, out.data(), &n, 1,
         1);
}

SymmetricEigen symmetric_eigen(SmallMatrix a, SmallMatrix b) {
  const int n = a.rows();
  if (n == 0) return {};
  require_finite(a);
  require_finite(b);
  const SerialBlas serial;
  const int kind = 1, work_size = 1 + 70 * n + 2 * n * n, index_size = 3 + 5 * n;
  std::vector<double> values(n), work(work_size);
  std::vector<int> indices(index_size);
  int info = 0;
  dsygvd_(&kind, "V", "L", &n, a.data(), &n, b.data(), &n, values.data(), work.data(), &work_size,
          indices.data(), &index_size, &info, 1, 1);
  if (info != 0) throw SingularMatrix();
  return {std::move(values), std::move(a)};
}

SmallMatrix solve_dense(SmallMatrix a, SmallMatrix b) {
  const int n = a.rows(), columns = b.columns();
  if (n == 0 || columns == 0) return b;
  const SerialBlas serial;
  std::vector<int> pivots(n);
  int info = 0;
  dgesv_(&n, &columns, a.data(), &n, pivots.data(), b.data(), &n, &info);
  if (info != 0) throw SingularMatrix();
  return b;
}

DenseLu::DenseLu(SmallComplexMatrix matrix)
    : factors_(std::move(matrix)), pivots_(factors_.rows()) {
  const SerialBlas serial;
  const int n = factors_.rows();
  int info = 0;
  zgetrf_(&n, &n, factors_.data(), &n, pivots_.data(), &info);
  if (info != 0) throw SingularMatrix();
}

void DenseLu::solve(Complex* x, int columns) const {
  const SerialBlas serial;
  const int n = factors_.rows();
  int info = 0;
  zgetrs_("N", &n, &columns, factors_.data(), &n, pivots_.data(), x, &n, &info, 1);
}

SmallComplexMatrix to_complex(const SmallMatrix& matrix) {
  SmallComplexMatrix result(matrix.rows(), matrix.columns());
  std::copy_n(matrix.data(), matrix.rows() * matrix.columns(), result.data());
  return result;
}

SmallComplexMatrix inverse(const SmallComplexMatrix& matrix) {
  auto result = SmallComplexMatrix::identity(matrix.rows());
  DenseLu(matrix).solve(result.data(), result.columns());
  return result;
}

SmallMatrix inverse(const SmallMatrix& matrix) {
  const SmallComplexMatrix complex = inverse(to_complex(matrix));
  SmallMatrix result(matrix.rows(), matrix.rows());
  for (int i = 0; i < matrix.rows() * matrix.rows(); ++i)
    result.data()[i] = complex.data()[i].real();
  return result;
}

RealSchur real_schur(SmallMatrix matrix) {
  require_finite(matrix);
  const SerialBlas serial;
  const int n = matrix.rows();
  constexpr int least_blocked_size = 128;  // from here LAPACK is quicker with room for blocks
  const int work_size = (n < least_blocked_size ? 8 : 128) * n;
  std::vector<double> real(n), imaginary(n), work(work_size);
  SmallMatrix vectors(n, n);
  int sorted = 0;
  int info = 0;
  dgees_("V", "N", nullptr, &n, matrix.data(), &n, &sorted, real.data(), imaginary.data(),
         vectors.data(), &n, work.data(), &work_size, nullptr, &info, 1, 1);
  if (info != 0) throw SingularMatrix();
  return {std::move(vectors), std::move(matrix)};
}

SmallMatrix eigenvectors(const RealSchur& schur) {
  const SerialBlas serial;
  const int n = schur.form.rows();
  SmallMatrix vectors = schur.vectors;
  std::vector<double> work(3 * n);
  int found = 0;
  int info = 0;
  dtrevc_("R", "B", nullptr, &n, schur.form.data(), &n, nullptr, &n, vectors.data(), &n, &n, &found,
          work.data(), &info, 1, 1);
  return vectors;
}

SmallMatrix dominant_directions(SmallMatrix matrix, double negligible) {
  require_finite(matrix);
  const SerialBlas serial;
  const int m = matrix.rows();
  const int n = matrix.columns();
  const int work_size = 8 * (m + n);
  std::vector<double> values(n), work(work_size);
  SmallMatrix right_transposed(n, n);
  int info = 0;
  dgesvd_("N", "A", &m, &n, matrix.data(), &m, values.data(), nullptr, &m, right_transposed.data(),
          &n, work.data(), &work_size, &info, 1, 1);
  if (info != 0) throw SingularMatrix();
  constexpr double noise = 1e-15;  // a singular value this far below the first is round-off
  int rank = 1;
  while (rank < n && values[rank] > std::max(negligible, noise * values[0])) ++rank;
  return right_transposed.part(0, 0, rank, n).transposed();
}

}  // namespace hbvm
