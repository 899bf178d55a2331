// Elementary functions on vectors, for kernels.cpp, which compiles this once for each target.
// Highway's own promise only 3 to 4 ulp, on part of the range. Each function here reduces its
// argument with fused multiply-adds and sums a Taylor series to below round-off, and comes with
// the mask of the lanes where that is valid.
#if defined(HBVM_FORMULA_ELEMENTARY_INL) == defined(HWY_TARGET_TOGGLE)
#ifdef HBVM_FORMULA_ELEMENTARY_INL
#undef HBVM_FORMULA_ELEMENTARY_INL
#else
#define HBVM_FORMULA_ELEMENTARY_INL
#endif

#include <hwy/highway.h>

#include <array>
#include <limits>
#include <numbers>

#include "formula/program.hpp"

HWY_BEFORE_NAMESPACE();
namespace hbvm::HWY_NAMESPACE::formula_kernels {
namespace hn = hwy::HWY_NAMESPACE;

using Tag = hn::CappedTag<double, kernel_group>;
using V = hn::Vec<Tag>;
using Mask = hn::Mask<Tag>;
constexpr Tag d;
constexpr hn::RebindToUnsigned<Tag> du;

struct Partial {
  V value;
  Mask valid;
};

// An unevaluated sum, with |low| far below |high|.
struct Pair {
  V high, low;
};

HWY_INLINE V all(double x) { return hn::Set(d, x); }

constexpr double ln2 = std::numbers::ln2, ln2_low = 0x1.abc9e3b39803fp-56;
constexpr double largest_exponent = 700;  // nearer to overflow, the C library takes over
// Adding this rounds to a whole number, which then sits in the lowest bits.
constexpr double shifter = 0x1.8p52;

// signⁱ⁺¹ / (first + step·i)!
template <std::size_t N>
constexpr std::array<double, N> inverse_factorials(int first, int step, double sign) {
  std::array<double, N> terms{};
  for (int i = 0; i < static_cast<int>(N); ++i) {
    double factorial = 1;
    for (int j = 2; j <= first + step * i; ++j) factorial *= j;
    terms[i] = (i % 2 == 0 ? sign : 1) / factorial;
  }
  return terms;
}

template <std::size_t N>
HWY_INLINE V polynomial(const std::array<double, N>& coefficients, V x) {
  V sum = all(coefficients[N - 1]);
#pragma GCC unroll 16
  for (std::size_t i = 2; i <= N; ++i) sum = hn::MulAdd(sum, x, all(coefficients[N - i]));
  return sum;
}

// a + b, exactly if |a| ≥ |b|.
HWY_INLINE Pair ordered_sum(V a, V b) {
  const V sum = a + b;
  return {sum, (a - sum) + b};
}

HWY_INLINE Pair exact_product(V a, V b) {
  const V product = a * b;
  return {product, hn::MulSub(a, b, product)};
}

// sin(x + quarter_turns · π/2), from x = n·π/2 + r.
HWY_INLINE Partial sine(V x, std::uint64_t quarter_turns) {
  static constexpr auto sine_terms = inverse_factorials<8>(3, 2, -1);
  static constexpr auto cosine_terms = inverse_factorials<7>(4, 2, -1);
  const V shifted = hn::MulAdd(x, all(2 / std::numbers::pi), all(shifter));
  const V n = shifted - all(shifter);
  const Pair middle = exact_product(n, all(-0x1.1a62633145c07p-54));  // π/2 comes in three parts
  auto [r, low] = ordered_sum(hn::NegMulAdd(n, all(std::numbers::pi / 2), x), middle.high);
  low += hn::MulAdd(n, all(0x1.f1976b7ed8fbcp-110), middle.low);

  const V z = r * r;
  const V head = hn::MulAdd(all(-0.5), z, all(1));
  const V sin_r = r + hn::MulAdd(r * z, polynomial(sine_terms, z), low * head);
  const V lost = hn::NegMulAdd(r, low, hn::MulAdd(all(-0.5), z, all(1) - head));
  const V cos_r = head + hn::NegMulAdd(z * z, polynomial(cosine_terms, z), lost);

  const auto quadrant = hn::BitCast(du, shifted) + hn::Set(du, quarter_turns);
  const Mask is_odd = hn::RebindMask(d, hn::TestBit(quadrant, hn::Set(du, 1)));
  const V sign = hn::And(hn::BitCast(d, hn::ShiftLeft<62>(quadrant)), hn::SignBit(d));
  return {hn::Xor(hn::IfThenElse(is_odd, cos_r, sin_r), sign), hn::Abs(x) < all(1e9)};
}

// eˣ = scale · (1 + excess), with scale a power of two.
struct Exponential {
  V scale, excess;
  HWY_INLINE V value() const { return scale * (all(1) + excess); }
  HWY_INLINE V minus_one() const { return hn::MulAdd(scale, excess, scale - all(1)); }
};

HWY_INLINE Exponential exponential_parts(V x, V x_low = hn::Zero(d)) {
  static constexpr auto terms = inverse_factorials<12>(2, 1, 1);
  const V shifted = hn::MulAdd(x, all(std::numbers::log2e), all(shifter + 1023));
  const V n = shifted - all(shifter + 1023);
  const V high = hn::NegMulAdd(n, all(ln2), x), low = hn::NegMulAdd(n, all(ln2_low), x_low);
  const V r = high + low;
  return {hn::BitCast(d, hn::ShiftLeft<52>(hn::BitCast(du, shifted))),
          high + hn::MulAdd(r * r, polynomial(terms, r), low)};
}

HWY_INLINE Mask is_moderate(V x) { return hn::Abs(x) < all(largest_exponent); }

HWY_INLINE Partial exponential(V x) { return {exponential_parts(x).value(), is_moderate(x)}; }

HWY_INLINE Partial hyperbolic_sine(V x) {
  const V e = exponential_parts(hn::Abs(x)).minus_one();
  return {hn::CopySignToAbs(all(0.5) * (e + e / (e + all(1))), x), is_moderate(x)};
}

HWY_INLINE Partial hyperbolic_cosine(V x) {
  const V e = exponential_parts(hn::Abs(x)).value();
  return {hn::MulAdd(all(0.5), e, all(0.5) / e), is_moderate(x)};
}

HWY_INLINE Partial hyperbolic_tangent(V x) {
  const V e = exponential_parts(all(2) * hn::Min(hn::Abs(x), all(20))).minus_one();
  return {hn::CopySignToAbs(e / (e + all(2)), x), hn::Not(hn::IsNaN(x))};
}

HWY_INLINE Partial hyperbolic_secant(V x) {
  const V e = exponential_parts(hn::Neg(hn::Abs(x))).value();
  return {(e + e) / hn::MulAdd(e, e, all(1)), is_moderate(x)};
}

// log x = n·log 2 + 2·atanh s, where x = 2ⁿ·m, √½ ≤ m < √2 and s = (m − 1)/(m + 1).
HWY_INLINE Pair logarithm_parts(V x) {
  static constexpr std::array terms{2.0 / 3,  2.0 / 5,  2.0 / 7,  2.0 / 9,  2.0 / 11, 2.0 / 13,
                                    2.0 / 15, 2.0 / 17, 2.0 / 19, 2.0 / 21, 2.0 / 23};
  const auto one = hn::BitCast(du, all(1)), bits = hn::BitCast(du, x);
  const auto biased =
      hn::ShiftRight<52>(bits + one - hn::BitCast(du, all(std::numbers::sqrt2 / 2)));
  const V n = hn::BitCast(d, biased + hn::BitCast(du, all(shifter))) - all(shifter + 1023);
  const V f = hn::BitCast(d, bits + one - hn::ShiftLeft<52>(biased)) - all(1);

  const V inverse = all(1) / (f + all(2)), s = f * inverse, z = s * s;
  const V s_low = hn::NegMulAdd(s, f, hn::NegMulAdd(all(2), s, f)) * inverse;
  const V tail = hn::MulAdd(s * z, polynomial(terms, z), s_low * hn::MulAdd(all(2), z, all(2)));
  const Pair whole = exact_product(n, all(ln2)), head = ordered_sum(whole.high, s + s);
  return ordered_sum(head.high, tail + (head.low + hn::MulAdd(n, all(ln2_low), whole.low)));
}

HWY_INLINE Mask is_positive_normal(V x) {
  using Limits = std::numeric_limits<double>;
  return hn::And(x >= all(Limits::min()), x <= all(Limits::max()));
}

HWY_INLINE Partial logarithm(V x) { return {logarithm_parts(x).high, is_positive_normal(x)}; }

// The exponent magnifies the logarithm's error, so large ones are left out.
HWY_INLINE Partial power(V x, V y) {
  const Pair log_x = logarithm_parts(x), t = exact_product(y, log_x.high);
  return {exponential_parts(t.high, hn::MulAdd(y, log_x.low, t.low)).value(),
          hn::And(hn::And(is_positive_normal(x), is_moderate(t.high)), hn::Abs(y) <= all(32))};
}

}  // namespace hbvm::HWY_NAMESPACE::formula_kernels
HWY_AFTER_NAMESPACE();

#endif
