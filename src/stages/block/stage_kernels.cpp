#include "stages/block/stage_kernels.hpp"

#include <utility>

#include "base/simd.hpp"
#include "linalg/block_ops.hpp"

#undef HWY_TARGET_INCLUDE
#define HWY_TARGET_INCLUDE "stages/block/stage_kernels.cpp"
#include <hwy/foreach_target.h>
#include <hwy/highway.h>

#include "base/lanes_inl.hpp"

HWY_BEFORE_NAMESPACE();
namespace hbvm::HWY_NAMESPACE {
namespace hn = hwy::HWY_NAMESPACE;
using D = hn::ScalableTag<double>;
using V = hn::Vec<D>;
constexpr D d;
constexpr Index lanes = HWY_LANES(double);

// Each kernel takes a vector of rows through all its arithmetic, with the s coefficients in
// registers. For that it is compiled for each common s; S = 0 stands for any other.
constexpr int largest_compiled = lanes == 8 ? 13 : lanes > 1 ? 9 : 0;

template <template <int> class Kernel, int... S>
auto compiled_for(int s, std::integer_sequence<int, S...>) {
  static constexpr decltype(&Kernel<0>::run) kernels[]{&Kernel<S>::run...};
  return kernels[s <= largest_compiled ? s : 0];
}

template <template <int> class Kernel>
auto compiled_for(int s) {
  return compiled_for<Kernel>(s, std::make_integer_sequence<int, largest_compiled + 1>());
}

// The coefficients of a polynomial, for a vector of rows.
template <int S>
struct RowSeries {
  HWY_INLINE explicit RowSeries(int size) : size_(size) {}
  HWY_INLINE RowSeries(int count, const double* from, Index stride) : size_(count) {
    const int size = s();
    HBVM_UNROLLED for (int j = 0; j < size; ++j) at[j] =
        in_register(hn::Load(d, from + j * stride));
  }
  HWY_INLINE int s() const { return S > 0 ? S : size_; }

  HWY_INLINE void store(double* to, Index stride) const {
    const int size = s();
    HBVM_UNROLLED for (int j = 0; j < size; ++j) hn::Store(at[j], d, to + j * stride);
  }

  // Multiplies by Xᵀ.
  HWY_INLINE void integrate(const double* xi, double damping) {
    const int size = s();
    V below = size > 0 ? at[0] : hn::Zero(d);
    HBVM_UNROLLED for (int j = 0; j < size; ++j) {
      const V term = hn::Set(d, j == 0 ? 0.5 : xi[j]) * below;
      below = at[j];
      at[j] = j + 1 < s() ? hn::NegMulAdd(hn::Set(d, xi[j + 1]), at[j + 1], term) : term;
    }
    if (damping != 0) at[size - 1] = hn::MulAdd(hn::Set(d, damping), below, at[size - 1]);
  }

  V at[S > 0 ? S : max_s + 1];

 private:
  int size_;
};

void integrate_kernel(const Coefficients& method, double damping, const double* start,
                      const ConstColumns& rates, const Columns& out) {
  for (Index r = 0; r < tile_rows; r += lanes) {
    RowSeries<0> series(out.count, rates.data + r, rates.stride);
    series.integrate(method.xi.data(), out.count == method.s ? damping : 0);
    series.at[0] += hn::Load(d, start + r);
    series.store(out.data + r, out.stride);
  }
}

template <int S>
struct Stiffness {
  static void run(const Coefficients& method, double damping, double h, const double* products,
                  const ConstColumns& inertia, const Columns& out) {
    const V step = hn::Set(d, h);
    const double* xi = method.xi.data();
    const double* mass = inertia.data;
    double* result = out.data;
    const Index mass_stride = inertia.stride, stride = out.stride;
    for (Index r = 0; r < tile_rows; r += lanes) {
      RowSeries<S> force(method.s, products + 2 * tile_rows + r, tile_rows);
      const int s = force.s();
      force.integrate(xi, damping);
      force.at[0] += hn::Load(d, products + tile_rows + r);
      force.integrate(xi, damping);
      HBVM_UNROLLED for (int j = 0; j < s; ++j) {
        const V term =
            j == 0 ? hn::MulAdd(step, force.at[0], hn::Load(d, products + r)) : step * force.at[j];
        hn::Store(hn::MulAdd(step, term, hn::Load(d, mass + j * mass_stride + r)), d,
                  result + j * stride + r);
      }
    }
  }
};

// Mirrored nodes share the part that is even about the midpoint, and have opposite odd parts.
template <int S>
struct Expand {
  static void run(const Coefficients& method, double damping, int order, double h,
                  const ConstColumns& x, const Columns& out) {
    const V step = hn::Set(d, order == 2 ? h : 1);
    const int k = method.k;
    const double* xi = method.xi.data();
    const double* mirrored = method.mirrored_integrals.data();
    const double* in = x.data;
    double* stages = out.data;
    const Index in_stride = x.stride, stride = out.stride;
    for (Index r = 0; r < tile_rows; r += lanes) {
      RowSeries<S> rate(method.s, in + order * in_stride + r, in_stride);
      if (order == 2) {
        rate.integrate(xi, damping);
        rate.at[0] += hn::Load(d, in + in_stride + r);
      }
      const Start start{in + r, hn::Set(d, 0.5) * rate.at[0], step};
      int pair = 0;
      const auto nodes = [&](auto count) HWY_ATTR {
        for (; 2 * (pair + count) <= k + 1; pair += count) {
          pairs<count>(rate, start, mirrored + pair * rate.s(), stages + pair * stride + r,
                       stages + (k - 1 - pair) * stride + r, stride);
        }
      };
      nodes(std::integral_constant<int, 2>());
      nodes(std::integral_constant<int, 1>());
    }
  }

  struct Start {
    const double* value;
    V half;  // of the mean rate
    V step;
  };

  // Several pairs at once, or each sum would wait for its own last term.
  template <int Count>
  static HWY_INLINE void pairs(const RowSeries<S>& rate, const Start& start, const double* weights,
                               double* early, double* late, Index stride) {
    const int s = rate.s();
    V parts[Count][2];  // odd and even
    HBVM_UNROLLED for (int p = 0; p < Count; ++p) {
      parts[p][0] = hn::Set(d, weights[p * s]) * rate.at[0];
      parts[p][1] = start.half;
    }
    HBVM_UNROLLED for (int j = 1; j < s; ++j) {
      HBVM_UNROLLED for (int p = 0; p < Count; ++p) parts[p][j % 2] =
          hn::MulAdd(hn::Set(d, weights[p * s + j]), rate.at[j], parts[p][j % 2]);
    }
    const V value = hn::Load(d, start.value);
    HBVM_UNROLLED for (int p = 0; p < Count; ++p) {
      hn::Store(hn::MulAdd(start.step, parts[p][1] + parts[p][0], value), d, early + p * stride);
      hn::Store(hn::MulAdd(start.step, parts[p][1] - parts[p][0], value), d, late - p * stride);
    }
  }
};

// Even polynomials see only the sums of mirrored values, and odd ones their differences.
template <int S>
struct Project {
  static void run(const Coefficients& method, double scale, const ConstColumns& values,
                  const Columns& out) {
    const int k = method.k, row = method.s;
    const double* mirrored = method.mirrored_weighted.data();
    const double* stages = values.data;
    double* result = out.data;
    const Index in_stride = values.stride, stride = out.stride;
    for (Index r = 0; r < tile_rows; r += lanes) {
      RowSeries<S> sum(out.count);
      const int s = sum.s();
      HBVM_UNROLLED for (int j = 0; j < s; ++j) sum.at[j] = hn::Zero(d);
      const double* early = stages + r;
      const double* late = early + (k - 1) * in_stride;
      for (const double* weights = mirrored; early <= late;
           weights += row, early += in_stride, late -= in_stride) {
        const V a = in_register(hn::Load(d, early)), b = in_register(hn::Load(d, late));
        const V folded[2] = {a + b, a - b};
        HBVM_UNROLLED for (int j = 0; j < s; ++j) sum.at[j] =
            hn::MulAdd(hn::Set(d, weights[j]), folded[j % 2], sum.at[j]);
      }
      HBVM_UNROLLED for (int j = 0; j < s; ++j) {
        double* to = result + j * stride + r;
        hn::Store(hn::MulAdd(hn::Set(d, scale), sum.at[j], hn::Load(d, to)), d, to);
      }
    }
  }
};

void stiffness_kernel(const Coefficients& method, double damping, double h, const double* products,
                      const ConstColumns& inertia, const Columns& out) {
  compiled_for<Stiffness>(method.s)(method, damping, h, products, inertia, out);
}

void expand_kernel(const Coefficients& method, double damping, int order, double h,
                   const ConstColumns& x, const Columns& out) {
  compiled_for<Expand>(method.s)(method, damping, order, h, x, out);
}

void project_kernel(const Coefficients& method, double scale, const ConstColumns& values,
                    const Columns& out) {
  compiled_for<Project>(out.count)(method, scale, values, out);
}

double subtract_kernel(const ConstColumns& delta, const double* weights, const Columns& z) {
  constexpr int unroll = 4;
  V total = hn::Zero(d);
  for (Index r = 0; r < tile_rows; r += unroll * lanes) {
    V squares[unroll];
    HBVM_UNROLLED for (V& sum : squares) sum = hn::Zero(d);
    const double* from = delta.data + r;
    double* to = z.data + r;
    for (Index j = z.count, from_stride = delta.stride, stride = z.stride; j > 0;
         --j, from += from_stride, to += stride) {
      HBVM_UNROLLED for (int u = 0; u < unroll; ++u) {
        const V change = in_register(hn::Load(d, from + u * lanes));
        hn::Store(hn::Load(d, to + u * lanes) - change, d, to + u * lanes);
        squares[u] = hn::MulAdd(change, change, squares[u]);
      }
    }
    HBVM_UNROLLED for (int u = 0; u < unroll; ++u) {
      total += weights == nullptr ? squares[u] : squares[u] * hn::Load(d, weights + r + u * lanes);
    }
  }
  return hn::GetLane(hn::SumOfLanes(d, total));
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

}  // namespace hbvm::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#if HWY_ONCE
namespace hbvm {
HWY_EXPORT(integrate_kernel);
HWY_EXPORT(stiffness_kernel);
HWY_EXPORT(expand_kernel);
HWY_EXPORT(subtract_kernel);
HWY_EXPORT(project_kernel);
HWY_EXPORT(accumulate_kernel);

void integrate_tile(const Coefficients& method, double damping, const double* start,
                    const ConstColumns& rates, const Columns& out) {
  HWY_DYNAMIC_DISPATCH(integrate_kernel)(method, damping, start, rates, out);
}

void stiffness_tile(const Coefficients& method, double damping, double h, const double* products,
                    const ConstColumns& inertia, const Columns& out) {
  HWY_DYNAMIC_DISPATCH(stiffness_kernel)(method, damping, h, products, inertia, out);
}

double subtract_tile(const ConstColumns& delta, const double* weights, const Columns& z) {
  return HWY_DYNAMIC_DISPATCH(subtract_kernel)(delta, weights, z);
}

void expand_tile(const Coefficients& method, double damping, int order, double h,
                 const ConstColumns& x, const Columns& out) {
  HWY_DYNAMIC_DISPATCH(expand_kernel)(method, damping, order, h, x, out);
}

void displace_tile(const Coefficients& method, double amount, const double* column,
                   const Columns& values) {
  for (int i = 0; i < values.count; ++i) {
    add_tile(amount * method.values(i, method.s - 1), tile_columns(column, 1), 1,
             values.slice(i, 1));
  }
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
