#include "formula/kernels.hpp"

#include "linalg/simd.hpp"

#undef HWY_TARGET_INCLUDE
#define HWY_TARGET_INCLUDE "formula/kernels.cpp"
#include <hwy/foreach_target.h>
#include <hwy/highway.h>

HWY_BEFORE_NAMESPACE();
namespace hbvm::HWY_NAMESPACE {
namespace hn = hwy::HWY_NAMESPACE;
using Tag = hn::CappedTag<double, kernel_group>;
using Vector = hn::Vec<Tag>;
constexpr Tag d;
constexpr Index lanes = hn::MaxLanes(d);

// out = f(in...). A Count other than 0 is the count, known when compiling.
template <Index Count, class F, class... In>
HWY_INLINE void map(double* out, Index count, F f, const In*... in) {
  if constexpr (Count > 0) count = Count;
#pragma GCC unroll 4
  for (Index i = 0; i < count; i += lanes) hn::StoreU(f(hn::LoadU(d, in + i)...), d, out + i);
}

HWY_NOINLINE void run_function(const Instruction& in, double* const* arrays, Index count) {
  const double *a = arrays[in.a], *b = arrays[in.b];
  for (Index i = 0; i < count; ++i) {
    arrays[in.result][i] = in.k * compute(in.function, a[i], in.b == -1 ? 0 : b[i]);
  }
}

template <Index Count>
HWY_NOINLINE void run_code(std::span<const Instruction> code, double* const* arrays, Index count) {
  using V = Vector;
  for (const Instruction& in : code) {
    double* const out = arrays[in.result];
    const double* const a = arrays[in.a];
    const auto b = [&] { return arrays[in.b]; };
    const auto c = [&] { return arrays[in.c]; };
    const V k = hn::Set(d, in.k), m = hn::Set(d, in.m);
    const auto run = [&](auto f, const auto*... operands)
                         HWY_ATTR { map<Count>(out, count, f, operands...); };
    switch (in.opcode) {
      case Opcode::fill:
        run([=]() HWY_ATTR { return k; });
        break;
      case Opcode::scale:
        run([=](V x) HWY_ATTR { return k * x; }, a);
        break;
      case Opcode::affine:
        run([=](V x) HWY_ATTR { return hn::MulAdd(k, x, m); }, a);
        break;
      case Opcode::add:
        run([](V x, V y) HWY_ATTR { return x + y; }, a, b());
        break;
      case Opcode::scale_add:
        run([=](V x, V y) HWY_ATTR { return hn::MulAdd(k, x, y); }, a, b());
        break;
      case Opcode::multiply:
        run([](V x, V y) HWY_ATTR { return x * y; }, a, b());
        break;
      case Opcode::scaled_product:
        run([=](V x, V y) HWY_ATTR { return k * (x * y); }, a, b());
        break;
      case Opcode::scaled_cube:
        run([=](V x) HWY_ATTR { return k * (x * x * x); }, a);
        break;
      case Opcode::multiply_add:
        run([](V x, V y, V z) HWY_ATTR { return hn::MulAdd(x, y, z); }, a, b(), c());
        break;
      case Opcode::scaled_multiply_add:
        run([=](V x, V y, V z) HWY_ATTR { return hn::MulAdd(k * x, y, m * z); }, a, b(), c());
        break;
      case Opcode::multiply_shift:
        run([=](V x, V y) HWY_ATTR { return hn::MulAdd(k * x, y, m); }, a, b());
        break;
      case Opcode::divide:
        run([](V x, V y) HWY_ATTR { return x / y; }, a, b());
        break;
      case Opcode::reciprocal:
        run([=](V x) HWY_ATTR { return k / x; }, a);
        break;
      case Opcode::divide_by:
        run([=](V x) HWY_ATTR { return x / k; }, a);
        break;
      case Opcode::sqrt:
        run([](V x) HWY_ATTR { return hn::Sqrt(x); }, a);
        break;
      case Opcode::function:
        run_function(in, arrays, count);
        break;
    }
  }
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

Interpreter interpreter() { return interpret; }

}  // namespace hbvm::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#if HWY_ONCE
namespace hbvm {
HWY_EXPORT(interpreter);

Interpreter best_interpreter() { return HWY_DYNAMIC_DISPATCH(interpreter)(); }

}  // namespace hbvm
#endif
