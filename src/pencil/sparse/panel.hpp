#pragma once

#include <algorithm>
#include <cmath>

#include "pencil/pencil.hpp"

namespace hbvm {

// The dense columns of a supernode. In a complex panel, the imaginary parts of a column follow its
// real parts, so that real kernels serve both kinds. What lies above the diagonal means nothing.
struct Panel {
  // Kernels read whole vectors, so this many doubles after a panel's last must exist.
  static constexpr Index overhang = 32;

  double* column(int j) const { return values + Index{j} * parts * height; }
  Complex operator()(int row, int j) const {
    return {column(j)[row], parts == 2 ? column(j)[height + row] : 0};
  }

  double* values = nullptr;
  int height = 0;
  int parts = 1;  // 2 if complex
};

inline double magnitude(Complex z) { return std::abs(z.real()) + std::abs(z.imag()); }

inline Complex reciprocal(Complex z) {
  if (z.imag() == 0) return 1 / z.real();
  const double scale = 1 / std::max(std::abs(z.real()), std::abs(z.imag()));
  z *= scale;
  return std::conj(z) * (scale / std::norm(z));
}

// Turns the columns from `first` to `end` − 1 into those of L, with the inverse of D on the
// diagonal and D in `pivots`. Earlier columns must have been subtracted. This is for a few columns
// only.
//
// A pivot d adds a²/d to the diagonal of each row in which its column has an entry a. The result is
// false if that passes the row's limit, or is NaN.
bool eliminate_columns(const Panel& panel, int first, int end, const double* limits,
                       Complex* pivots);

// The product L[row.., first..end) D L[row..row + width, first..end)ᵀ of finished columns.
struct PanelProduct {
  // The real columns and terms that are taken at a time. Their buffer must stay in the L2 cache;
  // with fewer, the panel or the target is read more often.
  static constexpr int most_columns = 240, most_terms = 192;
  static constexpr Index buffer_size = Index{most_columns} * most_terms;

  Panel panel;
  const Complex* pivots = nullptr;  // D, for all the panel's columns
  int first = 0;
  int end = 0;
  int row = 0;
  int width = 0;
};

// Subtracts entry (i, j) of the product from entry (places[i], places[j]) of the target, for i ≥ j.
// The places increase. BLAS is slower: most products are tiny, and it cannot scatter.
void subtract_product(const PanelProduct& product, const Panel& target, const int* places,
                      double* buffer);

}  // namespace hbvm
