#pragma once

#include "linalg/block.hpp"
#include "method/coefficients.hpp"

// The transforms of a step, on one tile. `start` is one column of the tile.
namespace hbvm {

// Tile buffers large enough for any method, error estimates included.
using CoefficientTile = double[(max_s + 3) * tile_rows];
using StageTile = double[(max_k + 1) * tile_rows];

// out = start e_1ᵀ + h · rates · Xᵀ: the Legendre coefficients of the integral.
void integrate_tile(const Coefficients& method, const double* start, double h,
                    const ConstColumns& rates, const Columns& out);

// out = inertia + h K (u e_1ᵀ + h V Xᵀ), with V = v e_1ᵀ + Z Xᵀ, from a tile buffer of K (u, v, Z).
// `inertia` may be `out`.
void stiffness_tile(const Coefficients& method, double h, const double* products,
                    const ConstColumns& inertia, const Columns& out);

// out = start 1ᵀ + h · rates · I_sᵀ: its values at the nodes.
void expand_tile(const Coefficients& method, const double* start, double h,
                 const ConstColumns& rates, const Columns& out);

// out += scale · values · B W
void project_tile(const Coefficients& method, double scale, const ConstColumns& values,
                  const Columns& out);

// value + carry += h · rate, with `carry` holding what the rounded value cannot.
void accumulate_tile(double h, const double* rate, const double* value, const double* carry,
                     double* new_value, double* new_carry);

}  // namespace hbvm
