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

// A mode's columns among the real eigenvectors: one, or x and y. With A (x + iy) = (α + iβ)(x +
// iy), the state x·Re z + y·Im z has z' = (α − iβ) z.
struct ModeColumns {
  int first = 0;
  int width = 1;
  Complex rate;

  Complex read(const SmallMatrix& matrix, int column) const {
    return {matrix(first, column), width == 2 ? matrix(first + 1, column) : 0};
  }
  void write(SmallMatrix& matrix, int column, Complex value) const {
    matrix(first, column) = value.real();
    if (width == 2) matrix(first + 1, column) = value.imag();
  }
};

std::vector<ModeColumns> modes_of(const SmallMatrix& form, bool is_skew) {
  std::vector<ModeColumns> modes;
  for (int j = 0; j < form.rows(); j += modes.back().width) {
    const bool is_pair = j + 1 < form.rows() && form(j + 1, j) != 0;
    const double turning = !is_pair  ? 0
                           : is_skew ? (form(j, j + 1) - form(j + 1, j)) / 2
                                     : std::sqrt(std::abs(form(j, j + 1) * form(j + 1, j)));
    modes.push_back({j, is_pair ? 2 : 1, {is_skew ? 0 : form(j, j), -turning}});
  }
  return modes;
}

// LAPACK's errors are of the size of the fastest rate, which would swamp the slow ones. A step of
// perturbation theory from the residual makes each as small as its own terms. A real map from one
// mode to another takes z to p z + q z̄, and each part is divided by its own gap.
void refine(const SmallMatrix& a, SmallMatrix& vectors, std::vector<ModeColumns>& modes,
            bool is_skew) {
  constexpr double largest_correction = 1e-3;  // past it, the two rates are as good as one
  constexpr Complex i(0, 1);
  const int n = a.rows();
  SmallMatrix residual = times(a, vectors), change(n, n);
  for (const auto& [first, width, rate] : modes) {
    for (int row = 0; row < n; ++row) {
      const double x = vectors(row, first), y = width == 2 ? vectors(row, first + 1) : 0;
      residual(row, first) -= rate.real() * x + rate.imag() * y;
      if (width == 2) residual(row, first + 1) -= rate.real() * y - rate.imag() * x;
    }
  }
  const SmallMatrix errors = solve_dense(vectors, std::move(residual));
  std::vector<Complex> rates;
  for (const ModeColumns& from : modes) {
    for (const ModeColumns& to : modes) {
      const Complex of_real = to.read(errors, from.first);
      const Complex of_imaginary = from.width == 2 ? to.read(errors, from.first + 1) : 0;
      const Complex p = (of_real - i * of_imaginary) / 2.0, q = (of_real + i * of_imaginary) / 2.0;
      const auto over = [&](Complex part, Complex gap) {
        return std::norm(part) < std::norm(largest_correction * gap) ? part / gap : 0;
      };
      const Complex along = over(p, from.rate - to.rate);
      const Complex against = over(q, std::conj(from.rate) - to.rate);
      to.write(change, from.first, along + against);
      if (from.width == 2) to.write(change, from.first + 1, i * (along - against));
      if (&to == &from) rates.push_back(from.rate + (from.width == 2 ? p : p + q));
    }
  }
  vectors = vectors + times(vectors, change);
  for (size_t j = 0; j < modes.size(); ++j)
    modes[j].rate = {is_skew ? 0 : rates[j].real(), rates[j].imag()};
}

}  // namespace

DiagonalForm diagonal_form(SmallMatrix a, const SmallMatrix& b, const SmallMatrix& start,
                           bool is_skew) {
  const int n = a.rows(), loads = b.columns();
  if (n == 0) return {{.inputs = SmallComplexMatrix(0, loads)}};
  const std::vector<double> scales = is_skew ? std::vector(n, 1.0) : balance(a);
  const RealSchur schur = real_schur(a);
  std::vector<ModeColumns> modes = modes_of(schur.form, is_skew);
  SmallMatrix vectors = is_skew ? schur.vectors : eigenvectors(schur);
  for (const auto& [first, width, rate] : modes) {
    const SmallMatrix own = vectors.part(0, first, n, width);
    vectors.set_part(0, first, std::sqrt(width) / own.norm() * own);
  }
  for (int pass = 0; pass < (is_skew ? 1 : 2); ++pass) refine(a, vectors, modes, is_skew);

  // The inverse of the vectors gives the condition, and a solve the accurate amplitudes.
  SmallMatrix given = SmallMatrix::identity(n).part(0, 0, n, n + loads + 1);
  given.set_part(0, n, b);
  given.set_part(0, n + loads, start);
  for (int l = n; l < given.columns(); ++l) {
    for (int i = 0; i < n; ++i) given(i, l) /= scales[i];
  }
  const SmallMatrix solved = solve_dense(vectors, std::move(given));
  if (!std::isfinite(solved.norm())) throw SingularMatrix();

  const int count = static_cast<int>(modes.size());
  DiagonalForm result{{.inputs = SmallComplexMatrix(count, loads)}, SmallMatrix(n, 2 * count)};
  for (int j = 0; j < count; ++j) {
    const ModeColumns& mode = modes[j];
    result.modes.rates.push_back(mode.rate);
    for (int l = 0; l < loads; ++l) result.modes.inputs(j, l) = mode.read(solved, n + l);
    result.modes.start.push_back(mode.read(solved, n + loads));
    for (int part = 0; part < mode.width; ++part) {
      for (int i = 0; i < n; ++i)
        result.shapes(i, 2 * j + part) = scales[i] * vectors(i, mode.first + part);
    }
    result.condition = std::max(result.condition, solved.part(mode.first, 0, mode.width, n).norm());
  }
  return result;
}

}  // namespace hbvm::exact
