// What kernels share. It is compiled once for each target.
#if defined(HBVM_BASE_LANES_INL) == defined(HWY_TARGET_TOGGLE)
#ifdef HBVM_BASE_LANES_INL
#undef HBVM_BASE_LANES_INL
#else
#define HBVM_BASE_LANES_INL
#endif

#include <hwy/highway.h>

#include "hbvm/sparse_matrix.hpp"

HWY_BEFORE_NAMESPACE();
namespace hbvm::HWY_NAMESPACE {
namespace hn = hwy::HWY_NAMESPACE;

// Keeps a loaded vector in a register. GCC would load it again for each use, and then the loads
// and not the arithmetic set the pace.
template <class Vector>
HWY_INLINE Vector in_register(Vector value) {
#if HWY_ARCH_X86 && HWY_TARGET <= HWY_AVX2
  asm("" : "+v"(value.raw));
#endif
  return value;
}

// The mask of the lanes from `begin` to `end` − 1. Either may lie outside the vector.
template <class Tag>
HWY_INLINE auto lanes_between(Tag tag, Index begin, Index end) {
  return hn::AndNot(hn::FirstN(tag, std::max<Index>(begin, 0)),
                    hn::FirstN(tag, std::min<Index>(end, hn::MaxLanes(tag))));
}

#if HWY_TARGET != HWY_SCALAR
// The pairs of doubles at every other place.
template <class Tag>
HWY_INLINE hn::Vec<Tag> load_pairs(Tag tag, const double* x, const Index* places) {
  constexpr int count = hn::MaxLanes(Tag());
  if constexpr (count == 2) {
    return hn::LoadU(tag, x + places[0]);
  } else {
    const hn::Half<Tag> half;
    return hn::Combine(tag, load_pairs(half, x, places + count / 2), load_pairs(half, x, places));
  }
}
#endif

// (first[r], second[r]) = the pair at x + places[r]. Gather instructions take several times as
// long.
HWY_INLINE void split_pairs(const double* x, const Index* places, Index count, double* first,
                            double* second) {
  const hn::ScalableTag<double> tag;
  for (Index r = 0; r < count; r += HWY_LANES(double)) {
#if HWY_TARGET == HWY_SCALAR
    hn::Store(hn::Load(tag, x + places[r]), tag, first + r);
    hn::Store(hn::Load(tag, x + places[r] + 1), tag, second + r);
#else
    const auto even = load_pairs(tag, x, places + r), odd = load_pairs(tag, x, places + r + 1);
    hn::Store(hn::InterleaveLower(tag, even, odd), tag, first + r);
    hn::Store(hn::InterleaveUpper(tag, even, odd), tag, second + r);
#endif
  }
}

// A complex number in each SIMD lane. A cell in memory has the real parts, then the imaginary ones.
template <int Lanes>
struct ComplexLanes {
  using D = hn::CappedTag<double, Lanes>;

  static HWY_INLINE ComplexLanes load(const double* re, const double* im) {
    return {in_register(hn::LoadU(D(), re)), in_register(hn::LoadU(D(), im))};
  }
  static HWY_INLINE ComplexLanes load(const double* cell) { return load(cell, cell + Lanes); }
  HWY_INLINE void store(double* cell) const { store(cell, cell + Lanes); }
  HWY_INLINE void store(double* to_re, double* to_im) const {
    hn::StoreU(re, D(), to_re);
    hn::StoreU(im, D(), to_im);
  }

  HWY_INLINE hn::Vec<D> size() const { return hn::Abs(re) + hn::Abs(im); }

  HWY_INLINE ComplexLanes operator*(ComplexLanes b) const {
    return {hn::NegMulAdd(im, b.im, re * b.re), hn::MulAdd(im, b.re, re * b.im)};
  }
  HWY_INLINE ComplexLanes plus_product(ComplexLanes a, ComplexLanes b) const {
    return {hn::NegMulAdd(a.im, b.im, hn::MulAdd(a.re, b.re, re)),
            hn::MulAdd(a.re, b.im, hn::MulAdd(a.im, b.re, im))};
  }
  HWY_INLINE ComplexLanes minus_product(ComplexLanes a, ComplexLanes b) const {
    return {hn::MulAdd(a.im, b.im, hn::NegMulAdd(a.re, b.re, re)),
            hn::NegMulAdd(a.re, b.im, hn::NegMulAdd(a.im, b.re, im))};
  }

  hn::Vec<D> re, im;
};

}  // namespace hbvm::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#endif
