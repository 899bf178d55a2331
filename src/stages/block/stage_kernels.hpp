#pragma once

#include "base/block.hpp"
#include "method/coefficients.hpp"

// The transforms of a step, on one tile. `start` is one column of the tile. `damping` is the δ that
// NumericalDamping adds to X and I_s.
namespace hbvm {

// Tile buffers large enough for any method, error estimates included.
using CoefficientTile = double[(max_s + 3) * tile_rows];
using StageTile = double[(max_k + 1) * tile_rows];

// out = start e_1ᵀ + rates · Xᵀ: the Legendre coefficients of the integral. If `out` has fewer
// than s columns, its last is left incomplete.
void integrate_tile(const Coefficients& method, double damping, const double* start,
                    const ConstColumns& rates, const Columns& out);

// out = inertia + h K (u e_1ᵀ + h V Xᵀ), with V = v e_1ᵀ + Z Xᵀ, from a tile buffer of K (u, v, Z).
// `inertia` may be `out`.
void stiffness_tile(const Coefficients& method, double damping, double h, const double* products,
                    const ConstColumns& inertia, const Columns& out);

// The values at the nodes: y 1ᵀ + Z I_sᵀ from x = (y, Z), or u 1ᵀ + h V I_sᵀ from x = (u, v, Z).
// Here `damping` is only that of the X in V.
void expand_tile(const Coefficients& method, double damping, int order, double h,
                 const ConstColumns& x, const Columns& out);

// Moves values at the nodes by `amount` times a column, times the last Legendre polynomial.
void displace_tile(const Coefficients& method, double amount, const double* column,
                   const Columns& values);

// Z −= Δ. Returns Σ Δ², with the rows weighted unless `weights` is null.
double subtract_tile(const ConstColumns& delta, const double* weights, const Columns& z);

// out += scale · values · B W
void project_tile(const Coefficients& method, double scale, const ConstColumns& values,
                  const Columns& out);

// value + carry += h · rate, with `carry` holding what the rounded value cannot.
void accumulate_tile(double h, const double* rate, const double* value, const double* carry,
                     double* new_value, double* new_carry);

}  // namespace hbvm
