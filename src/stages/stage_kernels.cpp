#include "stages/stage_kernels.hpp"

#include "linalg/simd.hpp"

#undef HWY_TARGET_INCLUDE
#define HWY_TARGET_INCLUDE "stages/stage_kernels.cpp"
#include <hwy/foreach_target.h>
#include <hwy/highway.h>

HWY_BEFORE_NAMESPACE();
namespace hbvm::HWY_NAMESPACE {
namespace hn = hwy::HWY_NAMESPACE;
using D = hn::ScalableTag<double>;
using V = hn::Vec<D>;
constexpr D d;
constexpr Index lanes = HWY_LANES(double);
constexpr int unroll = lanes == 8 ? 8 : 4;  // as many sums as the registers hold
constexpr Index run = unroll * lanes;

#define HBVM_EACH_VECTOR HBVM_UNROLLED for (Index u = 0, at = r; u < unroll; ++u, at += lanes)

void integrate_kernel(const Coefficients& method, const double* start, double h,
                      const ConstColumns& rates, const Columns& out) {
  const V step = hn::Set(d, h);
  for (Index r = 0; r < tile_rows; r += run) {
    for (int j = 0; j < method.s; ++j) {
      const double* below = rates.data + std::max(j - 1, 0) * rates.stride;
      const double* above = rates.data + std::min(j + 1, method.s - 1) * rates.stride;
      const V lower = hn::Set(d, j == 0 ? 0.5 : method.xi[j]);
      const V upper = hn::Set(d, j + 1 < method.s ? method.xi[j + 1] : 0);
      double* result = out.data + j * out.stride;
      HBVM_EACH_VECTOR {
        const V sum =
            hn::NegMulAdd(upper, hn::Load(d, above + at), lower * hn::Load(d, below + at));
        hn::Store(hn::MulAdd(step, sum, j == 0 ? hn::Load(d, start + at) : hn::Zero(d)), d,
                  result + at);
      }
    }
  }
}

// The two products by X run down the columns together, so the first is never stored.
void stiffness_kernel(const Coefficients& method, double h, const double* products,
                      const ConstColumns& inertia, const Columns& out) {
  constexpr int held = unroll / 2;
  const int s = method.s;
  const V step = hn::Set(d, h);
  const auto lower = [&](int j) HWY_ATTR { return hn::Set(d, j == 0 ? 0.5 : method.xi[j]); };
  const auto upper = [&](int j) HWY_ATTR { return hn::Set(d, j + 1 < s ? method.xi[j + 1] : 0); };
  const auto z = [&](int j)
                     HWY_ATTR { return products + (2 + std::clamp(j, 0, s - 1)) * tile_rows; };
  for (Index r = 0; r < tile_rows; r += held * lanes) {
    V before[held], now[held];  // columns j − 1 and j of K V
    HBVM_UNROLLED for (int u = 0; u < held; ++u) {
      const Index at = r + u * lanes;
      before[u] = now[u] =
          hn::Load(d, products + tile_rows + at) +
          hn::NegMulAdd(upper(0), hn::Load(d, z(1) + at), lower(0) * hn::Load(d, z(0) + at));
    }
    for (int j = 0; j < s; ++j) {
      const V a = lower(j), b = upper(j), next_a = lower(j + 1), next_b = upper(j + 1);
      const double *below = z(j), *above = z(j + 2), *mass = inertia.data + j * inertia.stride;
      double* result = out.data + j * out.stride;
      HBVM_UNROLLED for (int u = 0; u < held; ++u) {
        const Index at = r + u * lanes;
        const V next =
            hn::NegMulAdd(next_b, hn::Load(d, above + at), next_a * hn::Load(d, below + at));
        const V force = hn::MulAdd(step, hn::NegMulAdd(b, next, a * before[u]),
                                   j == 0 ? hn::Load(d, products + at) : hn::Zero(d));
        hn::Store(hn::MulAdd(step, force, hn::Load(d, mass + at)), d, result + at);
        before[u] = now[u];
        now[u] = next;
      }
    }
  }
}

// Mirrored nodes share the part that is even about the midpoint, and have opposite odd parts.
void expand_kernel(const Coefficients& method, const double* start, double h,
                   const ConstColumns& rates, const Columns& out) {
  const V step = hn::Set(d, h);
  for (Index r = 0; r < tile_rows; r += run) {
    for (int i = 0; 2 * i < method.k; ++i) {
      V even[unroll], odd[unroll];
      const V offset = hn::Set(d, method.c[i] - 0.5);
      HBVM_EACH_VECTOR {
        const V mean = hn::Load(d, rates.data + at);
        even[u] = hn::Set(d, 0.5) * mean;
        odd[u] = offset * mean;
      }
      for (int j = 1; j < method.s; j += 2) {
        const double* rate = rates.data + j * rates.stride;
        const V weight = hn::Set(d, method.integrals(i, j));
        HBVM_EACH_VECTOR even[u] = hn::MulAdd(weight, hn::Load(d, rate + at), even[u]);
        if (j + 1 == method.s) break;
        const V next = hn::Set(d, method.integrals(i, j + 1));
        HBVM_EACH_VECTOR odd[u] = hn::MulAdd(next, hn::Load(d, rate + rates.stride + at), odd[u]);
      }
      double* early = out.data + i * out.stride;
      double* late = out.data + (method.k - 1 - i) * out.stride;
      HBVM_EACH_VECTOR {
        const V base = hn::Load(d, start + at);
        hn::Store(hn::MulAdd(step, even[u] + odd[u], base), d, early + at);
        hn::Store(hn::MulAdd(step, even[u] - odd[u], base), d, late + at);
      }
    }
  }
}

// Even polynomials see only the sums of mirrored values, and odd ones their differences.
void project_kernel(const Coefficients& method, double scale, const ConstColumns& values,
                    const Columns& out) {
  alignas(64) double folded[2][(max_k / 2 + 1) * run];
  const int pairs = (method.k + 1) / 2;
  for (Index r = 0; r < tile_rows; r += run) {
    for (int i = 0; i < pairs; ++i) {
      const double* early = values.data + i * values.stride;
      const double* late = values.data + (method.k - 1 - i) * values.stride;
      HBVM_EACH_VECTOR {
        const V a = hn::Load(d, early + at), b = hn::Load(d, late + at);
        hn::Store(early == late ? a : a + b, d, folded[0] + i * run + u * lanes);
        hn::Store(a - b, d, folded[1] + i * run + u * lanes);
      }
    }
    for (int j = 0; j < out.count; ++j) {
      V sum[unroll];
      HBVM_UNROLLED for (V& part : sum) part = hn::Zero(d);
      for (int i = 0; i < pairs; ++i) {
        const V weight = hn::Set(d, method.weighted(i, j));
        const double* pair = folded[j % 2] + i * run;
        HBVM_EACH_VECTOR sum[u] = hn::MulAdd(weight, hn::Load(d, pair + u * lanes), sum[u]);
      }
      double* result = out.data + j * out.stride;
      HBVM_EACH_VECTOR hn::Store(hn::MulAdd(hn::Set(d, scale), sum[u], hn::Load(d, result + at)), d,
                                 result + at);
    }
  }
}

void accumulate_kernel(double h, const double* rate, const double* value, const double* carry,
                       double* new_value, double* new_carry) {
  for (Index r = 0; r < tile_rows; r += lanes) {
    const V old = hn::Load(d, value + r);
    const V increment = hn::MulAdd(hn::Set(d, h), hn::Load(d, rate + r), hn::Load(d, carry + r));
    const V sum = old + increment;
    const V taken = sum - old;
    hn::Store(sum, d, new_value + r);
    hn::Store((old - (sum - taken)) + (increment - taken), d, new_carry + r);
  }
}

#undef HBVM_EACH_VECTOR

}  // namespace hbvm::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#if HWY_ONCE
namespace hbvm {
HWY_EXPORT(integrate_kernel);
HWY_EXPORT(stiffness_kernel);
HWY_EXPORT(expand_kernel);
HWY_EXPORT(project_kernel);
HWY_EXPORT(accumulate_kernel);

void integrate_tile(const Coefficients& method, const double* start, double h,
                    const ConstColumns& rates, const Columns& out) {
  HWY_DYNAMIC_DISPATCH(integrate_kernel)(method, start, h, rates, out);
}

void stiffness_tile(const Coefficients& method, double h, const double* products,
                    const ConstColumns& inertia, const Columns& out) {
  HWY_DYNAMIC_DISPATCH(stiffness_kernel)(method, h, products, inertia, out);
}

void expand_tile(const Coefficients& method, const double* start, double h,
                 const ConstColumns& rates, const Columns& out) {
  HWY_DYNAMIC_DISPATCH(expand_kernel)(method, start, h, rates, out);
}

void project_tile(const Coefficients& method, double scale, const ConstColumns& values,
                  const Columns& out) {
  HWY_DYNAMIC_DISPATCH(project_kernel)(method, scale, values, out);
}

void accumulate_tile(double h, const double* rate, const double* value, const double* carry,
                     double* new_value, double* new_carry) {
  HWY_DYNAMIC_DISPATCH(accumulate_kernel)(h, rate, value, carry, new_value, new_carry);
}

}  // namespace hbvm
#endif
