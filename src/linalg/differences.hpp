#pragma once

#include <span>

#include "base/block.hpp"
#include "base/function_ref.hpp"
#include "hbvm/systems.hpp"

// Derivatives by forward differences, for functions that bring none of their own.
namespace hbvm {

// How far to move a quantity of this size. A longer step has a larger truncation error and a
// shorter one a larger rounding error. They balance at √ε for a function that is right to its last
// bit, and a little higher for a real one. A quantity without a size is taken to have the size 1.
inline double difference_step(double size, double stretch = 1) {
  constexpr double share = 2e-8, least_size = 1e-290;  // below that, the step would underflow
  return stretch * share * (size > least_size ? size : 1);
}

// out = f'(x) · direction, given f(x). `size` is that of the part of x that the direction moves.
// `evaluate` must write f(moved) to `out`. All ranks call this together.
void differenced_product(FunctionRef<void()> evaluate, ConstColumns x, ConstColumns f_at_x,
                         ConstColumns direction, double size, Columns moved, Columns out);

struct JacobianHints {
  std::span<const double> least_sizes;  // of each variable; empty for the root mean square of y
  double stretch = 1;                   // of every step

  // The places of the entries, and a colour for each column. Columns of one colour share no row, so
  // they are moved together. Without these, each column is moved alone and its zeros are dropped.
  const SparseMatrix* pattern = nullptr;
  std::span<const Index> colours;
};

// ∂f/∂y at (t, y), of a function that this process evaluates alone.
SparseMatrix differenced_jacobian(const StageFunction& f, double t, In y,
                                  const JacobianHints& hints);

}  // namespace hbvm
