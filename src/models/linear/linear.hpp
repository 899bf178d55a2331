#pragma once

#include "system/setup.hpp"

namespace hbvm {

// y' = G y, with H = yᵀSy/2 if S is given. Each rank has its even share of the rows.
struct LinearInput {
  SparseMatrix matrix;
  SparseMatrix energy;
  InitialField y;
};

Setup build_linear(LinearInput linear);

}  // namespace hbvm
