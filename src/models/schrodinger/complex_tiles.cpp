#include "models/schrodinger/complex_tiles.hpp"

#include "base/simd.hpp"

#undef HWY_TARGET_INCLUDE
#define HWY_TARGET_INCLUDE "models/schrodinger/complex_tiles.cpp"
#include <hwy/foreach_target.h>
#include <hwy/highway.h>

HWY_BEFORE_NAMESPACE();
namespace hbvm::HWY_NAMESPACE {

// The compiler vectorises these for each target.
void densities_of(const double* HWY_RESTRICT psi, Index tiles, double* HWY_RESTRICT rho) {
  for (Index p = 0; p < tiles * tile_points; ++p) {
    rho[p] = psi[2 * p] * psi[2 * p] + psi[2 * p + 1] * psi[2 * p + 1];
  }
}

void times_i_of(const double* HWY_RESTRICT w, const double* HWY_RESTRICT psi, Index tiles,
                double* HWY_RESTRICT out) {
  for (Index p = 0; p < tiles * tile_points; ++p) {
    out[2 * p] = -w[p] * psi[2 * p + 1];
    out[2 * p + 1] = w[p] * psi[2 * p];
  }
}

void turn_back_of(double* psi, Index tiles) {
  for (Index p = 0; p < tiles * tile_points; ++p) {
    const double re = psi[2 * p];
    psi[2 * p] = psi[2 * p + 1];
    psi[2 * p + 1] = -re;
  }
}

}  // namespace hbvm::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#if HWY_ONCE
namespace hbvm {
HWY_EXPORT(densities_of);
HWY_EXPORT(times_i_of);
HWY_EXPORT(turn_back_of);

void densities(const double* psi, Index tiles, double* rho) {
  HWY_DYNAMIC_DISPATCH(densities_of)(psi, tiles, rho);
}

void times_i(const double* w, const double* psi, Index tiles, double* out) {
  HWY_DYNAMIC_DISPATCH(times_i_of)(w, psi, tiles, out);
}

void turn_back(double* psi, Index tiles) { HWY_DYNAMIC_DISPATCH(turn_back_of)(psi, tiles); }

}  // namespace hbvm
#endif
