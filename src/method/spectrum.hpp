#pragma once

#include <optional>
#include <vector>

#include "base/small_matrix.hpp"

namespace hbvm {

// A real eigenvalue, which takes one column, or a conjugate pair, which takes two: the real and
// imaginary parts of one complex column.
struct Mode {
  int column = 0;
  Complex eigenvalue;  // with an imaginary part ≥ 0

  int width() const { return eigenvalue.imag() == 0 ? 1 : 2; }
};

// X in a real basis where it is block upper triangular: Δ Xᵀ to_modes = (Δ to_modes) formᵀ. Each
// diagonal block multiplies its mode by the eigenvalue.
struct ModalForm {
  SmallMatrix to_modes;
  SmallMatrix from_modes;
  SmallMatrix form;
  std::vector<Mode> modes;
};

// A small matrix and its decompositions. HBVM's X is far from normal, so its computed eigenvalues
// can be far from the true ones. But they are exact for a matrix within round-off of X, and that
// is all that a solver needs of them.
struct Spectrum {
  explicit Spectrum(SmallMatrix x);

  SmallMatrix matrix;
  ModalForm schur;                    // accurate for any matrix; the modes are solved in turn
  std::optional<ModalForm> diagonal;  // independent modes, if it keeps at least six digits
  double smallest = 0;                // min |λ|
  double largest = 0;                 // max |λ|

  int size() const { return matrix.rows(); }

  // ρ, the one real shift that serves all modes best.
  double single_shift() const;
};

// Of HBVM's X. Computed once and kept.
const Spectrum& legendre_spectrum(int s);

}  // namespace hbvm
