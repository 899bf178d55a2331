#include "exact/modal/diagonal_form.hpp"

#include <cmath>

#include "base/dense.hpp"

namespace hbvm::exact {
namespace {

// Replaces A by D⁻¹ A D, with rows as long as the columns, and returns the diagonal of D. So the
// units of the unknowns do not decide the rounding errors.
std::vector<double> balance(SmallMatrix& a) {
  constexpr int most_sweeps = 20;
  const int n = a.rows();
  std::vector<double> scales(n, 1.0);
  for (int sweep = 0, changes = 1; sweep < most_sweeps && changes > 0; ++sweep) {
    changes = 0;
    for (int i = 0; i < n; ++i) {
      double row = 0, column = 0;
      for (int j = 0; j < n; ++j) {
        row += a(i, j) * a(i, j);
        column += a(j, i) * a(j, i);
      }
      if (!std::isnormal(row / column)) continue;
      const double factor = std::ldexp(1.0, std::ilogb(row / column) / 4);
      if (factor == 1) continue;
      for (int j = 0; j < n; ++j) {
        a(i, j) /= factor;
        a(j, i) *= factor;
      }
      scales[i] *= factor;
      ++changes;
    }
  }
  return scales;
}

// Of the columns of a mode: one, or the real and the imaginary part.
int width_at(const SmallMatrix& form, int j) {
  return j + 1 < form.rows() && form(j + 1, j) != 0 ? 2 : 1;
}

void normalise(SmallMatrix& vectors, const SmallMatrix& form) {
  for (int j = 0; j < form.rows(); j += width_at(form, j)) {
    const SmallMatrix mode = vectors.part(0, j, vectors.rows(), width_at(form, j));
    vectors.set_part(0, j, 1 / mode.norm() * mode);
  }
}

}  // namespace

// With A (x + iy) = (α + iβ)(x + iy), the state x·Re z + y·Im z has z' = (α − iβ) z.
DiagonalForm diagonal_form(SmallMatrix a, const SmallMatrix& b, const SmallMatrix& start,
                           bool is_skew) {
  const int n = a.rows(), loads = b.columns();
  if (n == 0) return {{.inputs = SmallComplexMatrix(0, loads)}};
  const std::vector<double> scales = is_skew ? std::vector(n, 1.0) : balance(a);
  const RealSchur schur = real_schur(std::move(a));
  const SmallMatrix& form = schur.form;
  SmallMatrix vectors = is_skew ? schur.vectors : eigenvectors(schur);
  if (!is_skew) normalise(vectors, form);
  const SmallMatrix inverse =
      is_skew ? vectors.transposed() : solve_dense(vectors, SmallMatrix::identity(n));
  SmallMatrix given = b.part(0, 0, n, loads + 1);
  given.set_part(0, loads, start);
  for (int i = 0; i < n; ++i) {
    for (int l = 0; l <= loads; ++l) given(i, l) /= scales[i];
  }
  const SmallMatrix parts = is_skew ? times(inverse, given) : solve_dense(vectors, given);

  int count = 0;
  for (int j = 0; j < n; j += width_at(form, j)) ++count;
  DiagonalForm result{{.inputs = SmallComplexMatrix(count, loads)}, SmallMatrix(n, 2 * count)};
  for (int j = 0, mode = 0; j < n; j += width_at(form, j), ++mode) {
    const bool is_pair = width_at(form, j) == 2;
    const double turning = !is_pair  ? 0
                           : is_skew ? (form(j, j + 1) - form(j + 1, j)) / 2
                                     : std::sqrt(std::abs(form(j, j + 1) * form(j + 1, j)));
    result.modes.rates.emplace_back(is_skew ? 0 : form(j, j), -turning);
    const auto amplitude = [&](int l) { return Complex(parts(j, l), is_pair ? parts(j + 1, l) : 0); };
    for (int l = 0; l < loads; ++l) result.modes.inputs(mode, l) = amplitude(l);
    result.modes.start.push_back(amplitude(loads));
    for (int part = 0; part < width_at(form, j); ++part) {
      for (int i = 0; i < n; ++i) result.shapes(i, 2 * mode + part) = scales[i] * vectors(i, j + part);
    }
    result.condition = std::max(result.condition, inverse.part(j, 0, width_at(form, j), n).norm());
  }
  if (!std::isfinite(result.condition + parts.norm())) throw SingularMatrix();
  return result;
}

}  // namespace hbvm::exact
