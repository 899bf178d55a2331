#pragma once

#include <vector>

#include "hbvm/systems.hpp"

namespace hbvm {

// ∂f/∂y on a known pattern, by forward differences. Columns that share no row have one colour, and
// are moved together (Curtis, Powell and Reid, 1974): a band costs its width in values of f.
class ColouredJacobian {
 public:
  ColouredJacobian(SparseMatrix pattern, StageFunction f);

  SparseMatrix operator()(double t, In y) const;

 private:
  SparseMatrix pattern_;
  StageFunction f_;
  std::vector<Index> colour_;  // of each column
};

}  // namespace hbvm
