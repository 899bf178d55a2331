#pragma once

#include <vector>

#include "base/block.hpp"
#include "base/function_ref.hpp"
#include "hbvm/options.hpp"

namespace hbvm {

using LinearMap = FunctionRef<void(ConstColumns in, Columns out)>;

struct KrylovReport {
  int iterations = 0;
  double residual = 0;  // relative to the right-hand side, by the method's own recurrence
};

// Solves A x = b from x = 0, preconditioned on the right. A whole block counts as one vector.
class KrylovSolver {
 public:
  KrylovSolver(Krylov method, int restart) : method_(method), restart_(restart) {}

  KrylovReport solve(LinearMap a, LinearMap preconditioner, ConstColumns b, Columns x,
                     double tolerance, int max_iterations);

 private:
  KrylovReport gmres(LinearMap a, LinearMap preconditioner, ConstColumns b, Columns x,
                     double tolerance, int max_iterations);
  KrylovReport bicgstab(LinearMap a, LinearMap preconditioner, ConstColumns b, Columns x,
                        double tolerance, int max_iterations);
  Columns vector(int index, ConstColumns like);

  Krylov method_;
  int restart_;
  std::vector<Block> vectors_;  // each made when first needed
};

// Whether conjugate gradients on a symmetric A bring the norm of `residual` below `tolerance`, and
// meet no direction d with dᵀAd ≤ least_curvature · dᵀd. The solution itself is not kept.
bool conjugate_gradients_converge(LinearMap a, Columns residual, double tolerance,
                                  double least_curvature, int max_iterations);

}  // namespace hbvm
