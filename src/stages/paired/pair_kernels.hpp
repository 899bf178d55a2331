#pragma once

#include "base/block.hpp"
#include "method/coefficients.hpp"

// The stage equations of waves, on one tile of a PairForm's rows. With A = hB, a wave has A² = −θ²,
// and its Legendre coefficients obey
//
//     z_j − A (ξ_j z_(j−1) − ξ_(j+1) z_(j+1)) = r_j,     with z_0 / 2 for ξ_0 z_(−1).
//
// Elimination from the last row up has the real pivots p_j = 1 − θ² ξ_(j+1)² / p_(j+1). Plain HBVM
// stops at z_s = 0, so its last pivot is 1. With infinitely many coefficients the linear part is
// exact, and all that changes is that last pivot.
namespace hbvm {

// The pivots p_(s−1) and p_s of the infinite system, for each row.
void exact_pivots_tile(int s, double h, const double* cross, double* last, double* next);

// out = Z − h (B (y e_1ᵀ + Z Xᵀ) + rest), from x = (y, Z), and with this last pivot unless that is
// null. `rest` may have no columns.
void pair_residual_tile(const double* xi, double h, const double* cross, const double* last,
                        const ConstColumns& x, const ConstColumns& rest, const Columns& out);

// Solves for Z in place of the right sides.
void pair_solve_tile(const double* xi, double h, const double* cross, const double* last,
                     const Columns& x);

}  // namespace hbvm
