#pragma once

#include "exact/modal/modes.hpp"

namespace hbvm::exact {

// s' = A s + B a(t) as modes, of which each complex one stands for its conjugate too.
struct DiagonalForm {
  Modes modes;         // only their rates, start and inputs
  SmallMatrix shapes;  // s, from the real and imaginary parts of z
  double condition = 1;
};

// A skew A gets orthonormal shapes and imaginary rates. Throws SingularMatrix.
DiagonalForm diagonal_form(SmallMatrix a, const SmallMatrix& b, const SmallMatrix& start,
                           bool is_skew);

}  // namespace hbvm::exact
