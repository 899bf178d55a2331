#include "linalg/lanes/lane_program.hpp"

#include <span>

#include "base/simd.hpp"

#undef HWY_TARGET_INCLUDE
#define HWY_TARGET_INCLUDE "linalg/lanes/lane_program.cpp"
#include <hwy/foreach_target.h>
#include <hwy/highway.h>

HWY_BEFORE_NAMESPACE();
namespace hbvm::HWY_NAMESPACE {
namespace hn = hwy::HWY_NAMESPACE;

void run_lane_program(std::span<const LaneProgram::Operation> list, double* out, const double* a,
                      const double* b, Index stride) {
  using enum LaneProgram::Action;
  constexpr int group = 8;
  const hn::CappedTag<double, group> d;
  constexpr int lanes = hn::MaxLanes(decltype(d)());
  for (Index first = 0; first < stride; first += group) {
    for (const LaneProgram::Operation& operation : list) {
      double* to = out + operation.out * stride + first;
      const double *x = a + operation.a * stride + first, *y = b + operation.b * stride + first;
      HBVM_UNROLLED for (int l = 0; l < group; l += lanes) {
        const auto left = hn::Load(d, x + l), right = hn::Load(d, y + l), old = hn::Load(d, to + l);
        hn::Store(operation.action == add_product        ? hn::MulAdd(left, right, old)
                  : operation.action == subtract_product ? hn::NegMulAdd(left, right, old)
                  : operation.action == product          ? left * right
                                                         : hn::Set(d, 1) / left,
                  d, to + l);
      }
    }
  }
}

}  // namespace hbvm::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#if HWY_ONCE
namespace hbvm {
HWY_EXPORT(run_lane_program);

void LaneProgram::run(double* out, const double* a, const double* b, Index stride) const {
  HWY_DYNAMIC_DISPATCH(run_lane_program)(list_, out, a, b, stride);
}

}  // namespace hbvm
#endif
