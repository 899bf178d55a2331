#pragma once

#include "matrix_equation/solver.hpp"

namespace hbvm {

// How a Krylov space grows. Each continues from the residual of the projected solution, which spans
// the next block of Arnoldi's recurrence. The recurrence itself would not do: it fails after a
// restart, with the anchor in the basis, and for a pencil of three matrices.
class KrylovSpace {
 public:
  virtual ~KrylovSpace() = default;

  // Which combinations of the residual's columns to continue from, given its sketch and those that
  // matter. `iteration` counts from 0 in each solve.
  virtual SmallMatrix choose(int /*iteration*/, const SmallMatrix& /*sketched*/,
                             SmallMatrix dominant) {
    return dominant;
  }

  // The next candidates, at most two for each of those combinations. `newest` is what the last
  // candidates became; it is empty at the start and after a restart.
  virtual Columns grow(ConstColumns residual, ConstColumns newest) = 0;

 protected:
  Block candidates_;
};

std::unique_ptr<KrylovSpace> make_space(MatrixEquation kind, const SolverOptions& options,
                                        Equation& equation);

}  // namespace hbvm
