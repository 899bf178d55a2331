#pragma once

#include "base/block.hpp"

// Kernels for ψ = re + i im with its parts interleaved, so that a tile of rows holds half as many
// points. All arrays are aligned. Each kernel handles `tiles` whole tiles of rows.
namespace hbvm {

constexpr Index tile_points = tile_rows / 2;

// ρ = |ψ|²
void densities(const double* psi, Index tiles, double* rho);

// out = i w ψ, for a real w at each point
void times_i(const double* w, const double* psi, Index tiles, double* out);

// ψ ← −i ψ
void turn_back(double* psi, Index tiles);

}  // namespace hbvm
