#include "stages/paired/pair_kernels.hpp"

#include <cmath>

#include "base/simd.hpp"

#undef HWY_TARGET_INCLUDE
#define HWY_TARGET_INCLUDE "stages/paired/pair_kernels.cpp"
#include <hwy/foreach_target.h>
#include <hwy/highway.h>

HWY_BEFORE_NAMESPACE();
namespace hbvm::HWY_NAMESPACE {
namespace hn = hwy::HWY_NAMESPACE;
using D = hn::ScalableTag<double>;
using V = hn::Vec<D>;
constexpr D d;
constexpr Index lanes = HWY_LANES(double);

// The first and the second row of a wave in each lane.
struct Waves {
  static HWY_INLINE Waves load(const double* rows) {
    const V a = hn::Load(d, rows), b = hn::Load(d, rows + lanes);
#if HWY_TARGET == HWY_SCALAR
    return {a, b};
#else
    return {hn::InterleaveLower(d, a, b), hn::InterleaveUpper(d, a, b)};
#endif
  }
  HWY_INLINE void store(double* rows) const {
#if HWY_TARGET == HWY_SCALAR
    const V a = first, b = second;
#else
    const V a = hn::InterleaveLower(d, first, second), b = hn::InterleaveUpper(d, first, second);
#endif
    hn::Store(a, d, rows);
    hn::Store(b, d, rows + lanes);
  }

  HWY_INLINE Waves times(V factor) const { return {factor * first, factor * second}; }

  // With `a` as the crosses of A: this + A x.
  HWY_INLINE Waves plus(const Waves& a, const Waves& x) const {
    return {hn::MulAdd(a.first, x.second, first), hn::MulAdd(a.second, x.first, second)};
  }

  V first, second;
};

// A pivot can pass through zero, though the system is never singular. Moving it this far leaves
// the least error in a solve, which only has to precondition.
constexpr double least_pivot = 1e-8;

// Several vectors go together, or each step of the elimination would wait for the last.
constexpr int together = 4;

void pair_solve_kernel(const double* xi, double h, const double* cross, const double* last,
                       const Columns& x) {
  const int s = x.count;
  const V one = hn::Set(d, 1), least = hn::Set(d, least_pivot);
  for (double* rows = x.data; rows < x.data + tile_rows; rows += 2 * lanes * together) {
    const Index offset = rows - x.data;
    Waves a[together], sum[together], scaled[max_s + 1][together];
    V square[together], pivot[together], inverse[max_s + 1][together];
    HBVM_UNROLLED for (int u = 0; u < together; ++u) {
      const Index r = 2 * lanes * u;
      a[u] = Waves::load(cross + offset + r).times(hn::Set(d, h));
      square[u] = a[u].first * a[u].second;
      pivot[u] = last != nullptr ? Waves::load(last + offset + r).first : one;
      sum[u] = Waves::load(rows + (s - 1) * x.stride + r);
    }
    for (int j = s - 1; j > 0; --j) {
      const V factor = hn::Set(d, xi[j]), opposite = hn::Set(d, -xi[j]);
      HBVM_UNROLLED for (int u = 0; u < together; ++u) {
        const V reciprocal = one / hn::IfThenElse(hn::Abs(pivot[u]) < least, least, pivot[u]);
        inverse[j][u] = factor * reciprocal;
        scaled[j][u] = sum[u].times(reciprocal);
        pivot[u] = hn::MulAdd(factor * square[u], inverse[j][u], one);
        sum[u] = Waves::load(rows + (j - 1) * x.stride + 2 * lanes * u)
                     .plus(a[u], scaled[j][u].times(opposite));
      }
    }
    // (p − A/2)⁻¹ = (p + A/2) / (p² − A²/4)
    HBVM_UNROLLED for (int u = 0; u < together; ++u) {
      const V size = hn::NegMulAdd(hn::Set(d, 0.25), square[u], pivot[u] * pivot[u]);
      sum[u] = sum[u].times(pivot[u]).plus(a[u], sum[u].times(hn::Set(d, 0.5))).times(one / size);
      sum[u].store(rows + 2 * lanes * u);
    }
    for (int j = 1; j < s; ++j) {
      HBVM_UNROLLED for (int u = 0; u < together; ++u) {
        sum[u] = scaled[j][u].plus(a[u].times(inverse[j][u]), sum[u]);
        sum[u].store(rows + j * x.stride + 2 * lanes * u);
      }
    }
  }
}

// The value of each row's partner.
HWY_INLINE V load_partners(const double* tile, Index r) {
#if HWY_TARGET == HWY_SCALAR
  return hn::Load(d, tile + (r ^ 1));
#else
  return hn::Shuffle01(hn::Load(d, tile + r));
#endif
}

void pair_residual_kernel(const double* xi, double h, const double* cross, const double* last,
                          const ConstColumns& x, const ConstColumns& rest, const Columns& out) {
  alignas(64) static constexpr double nothing[tile_rows]{};
  const int s = out.count;
  const V step = hn::Set(d, h);
  const Index z_stride = x.stride, g_stride = rest.stride, stride = out.stride;
  for (Index first = 0; first < tile_rows; first += together * lanes) {
    const double *z = x.data + z_stride, *g = rest.count > 0 ? rest.data : nothing;
    double* result = out.data;
    V crosses[together], from_below[together], own[together];
    HBVM_UNROLLED for (int u = 0; u < together; ++u) {
      const Index r = first + u * lanes;
      crosses[u] = hn::Load(d, cross + r);
      own[u] = load_partners(z, r);
      from_below[u] = hn::MulAdd(hn::Set(d, 0.5), own[u], load_partners(x.data, r));
    }
    for (int j = 1; j < s; ++j, z += z_stride, g += g_stride, result += stride) {
      const V factor = hn::Set(d, xi[j]);
      HBVM_UNROLLED for (int u = 0; u < together; ++u) {
        const Index r = first + u * lanes;
        const V above = load_partners(z + z_stride, r);
        const V rate =
            hn::MulAdd(crosses[u], hn::NegMulAdd(factor, above, from_below[u]), hn::Load(d, g + r));
        hn::Store(hn::NegMulAdd(step, rate, hn::Load(d, z + r)), d, result + r);
        from_below[u] = factor * own[u];
        own[u] = above;
      }
    }
    HBVM_UNROLLED for (int u = 0; u < together; ++u) {
      const Index r = first + u * lanes;
      const V rate = hn::MulAdd(crosses[u], from_below[u], hn::Load(d, g + r));
      const V pivot = last != nullptr ? hn::Load(d, last + r) : hn::Set(d, 1);
      hn::Store(hn::NegMulAdd(step, rate, pivot * hn::Load(d, z + r)), d, result + r);
    }
  }
}

// With x = θ/2, p_n = u_n / u_(n+1), where u_n = u_(n+1) − x² u_(n+2) / ((2n+1)(2n+3)). The u_n are
// spherical Bessel functions j_(n−1)(x), scaled. The recurrence is stable upwards from u_0 = x cos
// x and u_1 = sin x while n < x, and otherwise downwards from far enough.
void exact_pivots_kernel(int s, double h, const double* cross, double* last, double* next) {
  constexpr Index waves = tile_rows / 2;
  constexpr double largest_pivot = 1e15;  // at a pole; a larger one would change no digit
  constexpr double most_growth = 150;     // of x for a wave that grows: e^(2x) is then past all use
  constexpr double fastest = 1e9;         // x, past which u_n could underflow; its phase is noise
  const auto weight = [](int n) { return 1.0 / ((2 * n + 1) * (2 * n + 3)); };
  double squares[waves], slow[waves], u[3][waves], deepest = 0;
  bool has_fast = false;
  for (Index w = 0; w < waves; ++w) {
    squares[w] = -0.25 * h * h * cross[2 * w] * cross[2 * w + 1];
    slow[w] = squares[w] > s * s ? 0 : std::max(squares[w], -most_growth * most_growth);
    has_fast = has_fast || squares[w] > s * s;
    deepest = std::max(deepest, std::abs(slow[w]));
    u[0][w] = u[1][w] = 1;
  }
  // From this far past s, the start's error has died out to below round-off.
  for (int n = s + 10 + static_cast<int>(1.5 * std::sqrt(deepest)); n >= s - 1; --n) {
    const double c = weight(n);
    for (Index w = 0; w < waves; ++w) {
      u[2][w] = u[1][w];
      u[1][w] = u[0][w];
      u[0][w] = u[1][w] - c * slow[w] * u[2][w];
    }
  }
  if (has_fast) {
    double up[3][waves], reciprocals[waves];
    for (Index w = 0; w < waves; ++w) {
      const double x = std::sqrt(std::clamp(squares[w], 1.0, fastest * fastest));
      up[1][w] = x;
      up[2][w] = squares[w] > s * s ? std::tan(x) : 1;
      reciprocals[w] = 1 / (x * x);
    }
    for (int n = 0; n < s; ++n) {
      const double c = 1 / weight(n);
      for (Index w = 0; w < waves; ++w) {
        up[0][w] = up[1][w];
        up[1][w] = up[2][w];
        up[2][w] = c * reciprocals[w] * (up[1][w] - up[0][w]);
      }
    }
    for (Index w = 0; w < waves; ++w) {
      for (int i = 0; i < 3 && squares[w] > s * s; ++i) u[i][w] = up[i][w];
    }
  }
  for (Index w = 0; w < waves; ++w) {
    last[2 * w] = last[2 * w + 1] = std::clamp(u[0][w] / u[1][w], -largest_pivot, largest_pivot);
    next[2 * w] = next[2 * w + 1] = std::clamp(u[1][w] / u[2][w], -largest_pivot, largest_pivot);
  }
}

}  // namespace hbvm::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#if HWY_ONCE
namespace hbvm {
HWY_EXPORT(pair_solve_kernel);
HWY_EXPORT(pair_residual_kernel);
HWY_EXPORT(exact_pivots_kernel);

void exact_pivots_tile(int s, double h, const double* cross, double* last, double* next) {
  HWY_DYNAMIC_DISPATCH(exact_pivots_kernel)(s, h, cross, last, next);
}

void pair_residual_tile(const double* xi, double h, const double* cross, const double* last,
                        const ConstColumns& x, const ConstColumns& rest, const Columns& out) {
  HWY_DYNAMIC_DISPATCH(pair_residual_kernel)(xi, h, cross, last, x, rest, out);
}

void pair_solve_tile(const double* xi, double h, const double* cross, const double* last,
                     const Columns& x) {
  HWY_DYNAMIC_DISPATCH(pair_solve_kernel)(xi, h, cross, last, x);
}

}  // namespace hbvm
#endif
