#pragma once

#include "system/setup.hpp"

namespace hbvm {

// y' = G y, with H = yᵀSy/2 if S is given. Each rank has its even share of the rows.
struct Linear {
  SparseMatrix matrix;
  SparseMatrix energy;
  Field y;
};

Setup build_linear(Linear linear);

}  // namespace hbvm
