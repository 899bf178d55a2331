#pragma once

// Include this before <hwy/foreach_target.h>. It limits the compiled targets to AVX-512, AVX2 and
// the baseline on x86-64, and to NEON on ARM: kernels keep vectors in arrays, which SVE forbids.
#define HWY_DISABLED_TARGETS \
  (HWY_SSSE3 | HWY_SSE4 | HWY_AVX3_DL | HWY_SVE | HWY_SVE2 | HWY_SVE_256 | HWY_SVE2_128 | HWY_RVV)

// Before a loop over an array of vectors, which stays in registers only if the loop is unrolled.
#define HBVM_UNROLLED _Pragma("GCC unroll 16")
