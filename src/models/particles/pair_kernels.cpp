#include "models/particles/pair_kernels.hpp"

#include "base/simd.hpp"

#undef HWY_TARGET_INCLUDE
#define HWY_TARGET_INCLUDE "models/particles/pair_kernels.cpp"
#include <hwy/foreach_target.h>

#include "base/lanes_inl.hpp"

HWY_BEFORE_NAMESPACE();
namespace hbvm::HWY_NAMESPACE {

using Tag = hn::CappedTag<double, 8>;
using Vector = hn::Vec<Tag>;
constexpr Index lanes = hn::MaxLanes(Tag());

Index width_of(int stages) { return (stages + lanes - 1) / lanes * lanes; }

// One body's three coordinates, at a vector of stages.
struct Triple {
  Vector x, y, z;

  static HWY_INLINE Triple load(const double* row, Index axis) {
    return {hn::Load(Tag(), row), hn::Load(Tag(), row + axis), hn::Load(Tag(), row + 2 * axis)};
  }
  HWY_INLINE void store(double* row, Index axis) const {
    hn::Store(x, Tag(), row);
    hn::Store(y, Tag(), row + axis);
    hn::Store(z, Tag(), row + 2 * axis);
  }
  HWY_INLINE Triple minus(const Triple& b) const { return {x - b.x, y - b.y, z - b.z}; }
  HWY_INLINE Triple plus(Vector factor, const Triple& b) const {
    return {hn::MulAdd(factor, b.x, x), hn::MulAdd(factor, b.y, y), hn::MulAdd(factor, b.z, z)};
  }
};

void squares_of(const PairRange& pairs, const Stages& at, double* squares) {
  const Index stride = at.stride, axis = pairs.bodies * stride, width = width_of(at.count);
  for (Index lane = 0; lane < width; lane += lanes) {
    const double* y = at.y + lane;
    double* out = squares + lane;
    for (Index left = pairs.count, i = pairs.i, j = pairs.j; left > 0; j = ++i + 1) {
      const Triple from = Triple::load(y + i * stride, axis);
      for (; j < pairs.bodies && left > 0; ++j, --left, out += width) {
        const Triple d = Triple::load(y + j * stride, axis).minus(from);
        hn::Store(hn::MulAdd(d.x, d.x, hn::MulAdd(d.y, d.y, d.z * d.z)), Tag(), out);
      }
    }
  }
}

void pulls_of(const PairRange& pairs, const Stages& at, const double* pulls, const double* weights,
              double* rows) {
  const Index stride = at.stride, axis = pairs.bodies * stride, width = width_of(at.count);
  for (Index lane = 0; lane < width; lane += lanes) {
    const double *y = at.y + lane, *in = pulls + lane;
    double* out = rows + lane;
    for (Index left = pairs.count, i = pairs.i, j = pairs.j; left > 0; j = ++i + 1) {
      const Triple from = Triple::load(y + i * stride, axis);
      const Vector back = hn::Set(Tag(), -weights[i]);
      Triple sum = Triple::load(out + i * stride, axis);
      for (; j < pairs.bodies && left > 0; ++j, --left, in += width) {
        const Triple d = Triple::load(y + j * stride, axis).minus(from);
        const Vector pull = hn::Load(Tag(), in);
        sum = sum.plus(pull * hn::Set(Tag(), weights[j]), d);
        Triple::load(out + j * stride, axis).plus(pull * back, d).store(out + j * stride, axis);
      }
      sum.store(out + i * stride, axis);
    }
  }
}

}  // namespace hbvm::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#if HWY_ONCE
namespace hbvm {
HWY_EXPORT(width_of);
HWY_EXPORT(squares_of);
HWY_EXPORT(pulls_of);

Index pair_lanes(int stages) { return HWY_DYNAMIC_DISPATCH(width_of)(stages); }

void squared_distances(const PairRange& pairs, const Stages& at, double* squares) {
  HWY_DYNAMIC_DISPATCH(squares_of)(pairs, at, squares);
}

void add_pulls(const PairRange& pairs, const Stages& at, const double* pulls, const double* weights,
               double* rows) {
  HWY_DYNAMIC_DISPATCH(pulls_of)(pairs, at, pulls, weights, rows);
}

}  // namespace hbvm
#endif
