#pragma once

#include <vector>

#include "base/small_matrix.hpp"
#include "hbvm/sparse_matrix.hpp"

namespace hbvm::exact {

// Uncoupled equations z_j' = rates_j z_j + Σ_l inputs_jl a_l(t), and what is read from them:
//
//   x = shapes · (Re z_0, Im z_0, Re z_1, …) + direct · a + direct_rate · a'.
//
// A matrix that is not needed may be empty.
struct Modes {
  std::vector<Complex> rates;
  std::vector<Complex> start;  // z
  SmallComplexMatrix inputs;
  SparseMatrix shapes;
  SmallMatrix direct;
  SmallMatrix direct_rate;

  // The power is xᵀ (forces · a − damping · x), with a symmetric damping. Where there is one, what
  // it takes from a free motion is that motion's loss of xᵀ · energy · x / 2.
  SmallMatrix forces;
  SparseMatrix damping;
  SparseMatrix energy;
};

}  // namespace hbvm::exact
