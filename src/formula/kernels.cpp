#include "formula/program.hpp"

#include "base/simd.hpp"
#include "formula/piecewise_linear.hpp"

#undef HWY_TARGET_INCLUDE
#define HWY_TARGET_INCLUDE "formula/kernels.cpp"
#include <hwy/foreach_target.h>
#include <hwy/highway.h>

#include "formula/elementary_inl.hpp"

HWY_BEFORE_NAMESPACE();
namespace hbvm::HWY_NAMESPACE {
namespace formula_kernels {

constexpr Index lanes = hn::MaxLanes(d);

// out = f(in...). A Count other than 0 is the count, known when compiling.
template <Index Count, class F, class... In>
HWY_INLINE void map(double* out, Index count, F f, const In*... in) {
  if constexpr (Count > 0) count = Count;
#pragma GCC unroll 4
  for (Index i = 0; i < count; i += lanes) hn::StoreU(f(hn::LoadU(d, in + i)...), d, out + i);
}

// The arrays of a function instruction. A function of one argument gets it twice.
struct Call {
  const Instruction& in;
  const double *a, *b;
  double* out;
};

HWY_INLINE void by_library(const Call& call, Index i) {
  call.out[i] = call.in.k * compute(call.in.function, call.a[i], call.b[i]);
}

HWY_NOINLINE void store_partly(const Call& call, Index first, V values, V valid) {
  HWY_ALIGN double value[lanes], is_valid[lanes];
  hn::Store(values, d, value);
  hn::Store(valid, d, is_valid);
  for (Index l = 0; l < lanes; ++l) {
    if (is_valid[l] != 0) {
      call.out[first + l] = value[l];
    } else {
      by_library(call, first + l);
    }
  }
}

// out = k·f(a, b). The C library does the lanes that f cannot, each on its own.
template <class F>
HWY_NOINLINE void map_partial(const Call& call, Index count, F f) {
  const V k = all(call.in.k);
  const double *a = call.a, *b = call.b;
  double* out = call.out;
  for (Index i = 0; i < count; i += lanes) {
    const Partial result = f(hn::LoadU(d, a + i), hn::LoadU(d, b + i));
    if (HWY_LIKELY(hn::AllTrue(d, result.valid))) {
      hn::StoreU(k * result.value, d, out + i);
    } else {
      store_partly(call, i, k * result.value, hn::IfThenElseZero(result.valid, all(1)));
    }
  }
}

HWY_INLINE Partial unless_nan(V value, V x, V y) {
  return {value, hn::Not(hn::Or(hn::IsNaN(x), hn::IsNaN(y)))};
}

HWY_INLINE Partial signum(V x) {
  return unless_nan(hn::IfThenZeroElse(x == all(0), hn::CopySignToAbs(all(1), x)), x, x);
}

HWY_NOINLINE void run_function(const Instruction& in, double* const* arrays, Index count) {
  const Call call{in, arrays[in.a], arrays[in.b == -1 ? in.a : in.b], arrays[in.result]};
  const auto run = [&](auto f) HWY_ATTR { map_partial(call, count, f); };
  switch (in.function) {
#if HWY_NATIVE_FMA
    case Operation::sin:
      return run([](V x, V) HWY_ATTR { return sine(x, 0); });
    case Operation::cos:
      return run([](V x, V) HWY_ATTR { return sine(x, 1); });
    case Operation::exp:
      return run([](V x, V) HWY_ATTR { return exponential(x); });
    case Operation::log:
      return run([](V x, V) HWY_ATTR { return logarithm(x); });
    case Operation::sinh:
      return run([](V x, V) HWY_ATTR { return hyperbolic_sine(x); });
    case Operation::cosh:
      return run([](V x, V) HWY_ATTR { return hyperbolic_cosine(x); });
    case Operation::tanh:
      return run([](V x, V) HWY_ATTR { return hyperbolic_tangent(x); });
    case Operation::sech:
      return run([](V x, V) HWY_ATTR { return hyperbolic_secant(x); });
    case Operation::power:
      return run([](V x, V y) HWY_ATTR { return power(x, y); });
#endif
    case Operation::abs:
      return run([](V x, V) HWY_ATTR { return unless_nan(hn::Abs(x), x, x); });
    case Operation::sign:
      return run([](V x, V) HWY_ATTR { return signum(x); });
    case Operation::step:
      return run([](V x, V)
                     HWY_ATTR { return unless_nan(hn::IfThenZeroElse(x < all(0), all(1)), x, x); });
    case Operation::floor:
      return run([](V x, V) HWY_ATTR { return unless_nan(hn::Floor(x), x, x); });
    case Operation::record:
    case Operation::record_slope:
    case Operation::record_segment:
      for (Index i = 0; i < count; ++i)
        call.out[i] = in.k * in.record->compute(in.function, call.a[i]);
      return;
    case Operation::min:
      return run([](V x, V y) HWY_ATTR { return unless_nan(hn::Min(x, y), x, y); });
    case Operation::max:
      return run([](V x, V y) HWY_ATTR { return unless_nan(hn::Max(x, y), x, y); });
    case Operation::if_positive:
      return run([](V x, V y)
                     HWY_ATTR { return unless_nan(hn::IfThenElseZero(x > all(0), y), x, x); });
    case Operation::unless_positive:
      return run([](V x, V y)
                     HWY_ATTR { return unless_nan(hn::IfThenZeroElse(x > all(0), y), x, x); });
    default:
      for (Index i = 0; i < count; ++i) by_library(call, i);
  }
}

template <Index Count>
HWY_INLINE void run_instruction(const Instruction& in, double* const* arrays, Index count) {
  double* const out = arrays[in.result];
  const double* const a = arrays[in.a];
  const auto b = [&] { return arrays[in.b]; };
  const auto c = [&] { return arrays[in.c]; };
  const V k = hn::Set(d, in.k), m = hn::Set(d, in.m);
  const auto run = [&](auto f, const auto*... operands)
                       HWY_ATTR { map<Count>(out, count, f, operands...); };
  switch (in.opcode) {
    case Opcode::fill:
      return run([=]() HWY_ATTR { return k; });
    case Opcode::scale:
      return run([=](V x) HWY_ATTR { return k * x; }, a);
    case Opcode::affine:
      return run([=](V x) HWY_ATTR { return hn::MulAdd(k, x, m); }, a);
    case Opcode::add:
      return run([](V x, V y) HWY_ATTR { return x + y; }, a, b());
    case Opcode::scale_add:
      return run([=](V x, V y) HWY_ATTR { return hn::MulAdd(k, x, y); }, a, b());
    case Opcode::multiply:
      return run([](V x, V y) HWY_ATTR { return x * y; }, a, b());
    case Opcode::scaled_product:
      return run([=](V x, V y) HWY_ATTR { return k * (x * y); }, a, b());
    case Opcode::scaled_cube:
      return run([=](V x) HWY_ATTR { return k * (x * x * x); }, a);
    case Opcode::multiply_add:
      return run([](V x, V y, V z) HWY_ATTR { return hn::MulAdd(x, y, z); }, a, b(), c());
    case Opcode::scaled_multiply_add:
      return run([=](V x, V y, V z) HWY_ATTR { return hn::MulAdd(k * x, y, m * z); }, a, b(), c());
    case Opcode::multiply_shift:
      return run([=](V x, V y) HWY_ATTR { return hn::MulAdd(k * x, y, m); }, a, b());
    case Opcode::divide:
      return run([](V x, V y) HWY_ATTR { return x / y; }, a, b());
    case Opcode::reciprocal:
      return run([=](V x) HWY_ATTR { return k / x; }, a);
    case Opcode::divide_by:
      return run([=](V x) HWY_ATTR { return x / k; }, a);
    case Opcode::sqrt:
      return run([](V x) HWY_ATTR { return hn::Sqrt(x); }, a);
    case Opcode::function:
      return run_function(in, arrays, count);
  }
}

template <Index Count>
HWY_NOINLINE void run_code(std::span<const Instruction> code, double* const* arrays, Index count) {
  for (const Instruction& in : code) run_instruction<Count>(in, arrays, count);
}

// The stages of a small system fill one or two groups, where a loop would cost more than its body.
void interpret(std::span<const Instruction> code, double* const* arrays, Index count) {
  if (count == kernel_group) {
    run_code<kernel_group>(code, arrays, count);
  } else if (count == 2 * kernel_group) {
    run_code<2 * kernel_group>(code, arrays, count);
  } else {
    run_code<0>(code, arrays, count);
  }
}

}  // namespace formula_kernels

Interpreter formula_interpreter() { return formula_kernels::interpret; }

}  // namespace hbvm::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#if HWY_ONCE
namespace hbvm {
HWY_EXPORT(formula_interpreter);

Interpreter best_interpreter() { return HWY_DYNAMIC_DISPATCH(formula_interpreter)(); }

}  // namespace hbvm
#endif
