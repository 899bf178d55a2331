#include "stages/small/lane_method.hpp"

#include <cmath>

#include "base/simd.hpp"

#undef HWY_TARGET_INCLUDE
#define HWY_TARGET_INCLUDE "stages/small/lane_method.cpp"
#include <hwy/foreach_target.h>
#include <hwy/highway.h>

#include "stages/small/lane_product_inl.hpp"

HWY_BEFORE_NAMESPACE();
namespace hbvm::HWY_NAMESPACE {
using namespace lane_kernels;

void expand_lanes(const LaneMethod& m, bool exact, RowRange rows, const double* y,
                  const double* carry, const double* z, double* stages) {
  const int stride = m.stage_stride;
  multiply_rows({z, m.coefficient_stride, m.integrals.data(), stride, m.s, m.k, exact}, rows,
                [&](Index row, Index column, V sum) HWY_ATTR {
                  hn::Store(hn::Set(d, y[row]) + (hn::Set(d, carry[row]) + sum), d,
                            stages + row * stride + column);
                });
  fill_spare_stages(m, rows, stages);
}

void evaluate_lanes(const LaneMethod& m, bool exact, RowRange rows, const double* z,
                    const double* values, int terms, double* stages) {
  const int stride = m.stage_stride;
  multiply_rows({z, m.coefficient_stride, values, stride, terms, stride, exact}, rows,
                [&](Index row, Index column, V sum)
                    HWY_ATTR { hn::Store(sum, d, stages + row * stride + column); });
}

double project_lanes(const LaneMethod& m, bool exact, RowRange rows, double h, const double* rates,
                     const double* floor, double* z) {
  const int stride = m.coefficient_stride;
  V squares = hn::Zero(d);
  multiply_rows({rates, m.stage_stride, m.weighted.data(), stride, m.k, m.s, exact}, rows,
                [&](Index row, Index column, V sum) HWY_ATTR {
                  double* coefficients = z + row * stride;
                  const V updated = hn::Set(d, h) * sum;
                  const V change = updated - hn::Load(d, coefficients + column);
                  hn::Store(updated, d, coefficients + column);
                  const double size =
                      floor[row] + std::abs(coefficients[0]) + std::abs(coefficients[1]);
                  const V relative = change * hn::Set(d, 1 / size);
                  squares = hn::MulAdd(relative, relative, squares);
                });
  return hn::GetLane(hn::SumOfLanes(d, squares));
}

// P_(j+1) = a_j x P_j − b_j P_(j−1), with x = c − ½.
void extrapolate_lanes(const LaneMethod& m, const double* a, const double* b, double origin,
                       double ratio, double* values) {
  for (int l = 0; l < m.stage_stride; l += lanes) {
    const V x =
        hn::MulAdd(hn::Set(d, ratio), hn::Load(d, m.nodes.data() + l), hn::Set(d, origin - 0.5));
    V before = hn::Zero(d), value = hn::Set(d, 1.0);
    for (int j = 0; j < m.s; ++j) {
      hn::Store(value, d, values + j * m.stage_stride + l);
      const V next = hn::MulSub(hn::Set(d, a[j]) * x, value, hn::Set(d, b[j]) * before);
      before = value;
      value = next;
    }
  }
}

}  // namespace hbvm::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#if HWY_ONCE
namespace hbvm {
HWY_EXPORT(expand_lanes);
HWY_EXPORT(evaluate_lanes);
HWY_EXPORT(project_lanes);
HWY_EXPORT(extrapolate_lanes);

// What rounding took from P_j at a node, which is b P_j over b.
static double low_of_value(const Coefficients& method, int node, int j) {
  const double value = method.values(node, j), weight = method.weighted(node, 0);
  return (std::fma(-value, weight, method.weighted(node, j)) + method.weighted_low(node, j) -
          value * method.weighted_low(node, 0)) /
         weight;
}

LaneMethod::LaneMethod(const Coefficients& method, int coefficient_stride)
    : k(method.k),
      s(method.s),
      rule(method.nodes),
      stage_stride(whole_vectors(k)),
      coefficient_stride(coefficient_stride),
      xi(method.xi.data()),
      nodes(stage_stride),
      weighted(2 * Index{k} * coefficient_stride),
      integrals(2 * Index{s} * stage_stride),
      values(2 * Index{s} * stage_stride),
      beyond_(Index{s} * stage_stride) {
  for (int j = 0; j < s; ++j) {
    rise_[j] = 1 / ((j + 1) * xi[j + 1]);
    fall_[j] = j * xi[j] * rise_[j];
  }
  for (int l = 0; l < stage_stride; ++l) {
    const int node = std::min(l, k - 1);
    nodes.data()[l] = method.c[node];
    for (int j = 0; j < s; ++j) {
      weighted.data()[node * coefficient_stride + j] = method.weighted(node, j);
      integrals.data()[j * stage_stride + l] = method.integrals(node, j);
      weighted.data()[(k + node) * coefficient_stride + j] = method.weighted_low(node, j);
      integrals.data()[(s + j) * stage_stride + l] = method.integrals_low(node, j);
      values.data()[j * stage_stride + l] = method.values(node, j);
      values.data()[(s + j) * stage_stride + l] = low_of_value(method, node, j);
    }
  }
}

const double* LaneMethod::values_beyond(double origin, double ratio) {
  if (origin != origin_ || ratio != ratio_) {
    origin_ = origin;
    ratio_ = ratio;
    HWY_DYNAMIC_DISPATCH(extrapolate_lanes)
    (*this, rise_.data(), fall_.data(), origin, ratio, beyond_.data());
  }
  return beyond_.data();
}

void expand_rows(const LaneMethod& method, bool exact, RowRange rows, const double* y,
                 const double* carry, const double* z, double* stages) {
  HWY_DYNAMIC_DISPATCH(expand_lanes)(method, exact, rows, y, carry, z, stages);
}

void evaluate_rows(const LaneMethod& method, RowRange rows, const double* z, const double* values,
                   int terms, double* stages) {
  HWY_DYNAMIC_DISPATCH(evaluate_lanes)(method, false, rows, z, values, terms, stages);
}

void evaluate_rows_exactly(const LaneMethod& method, RowRange rows, const double* z,
                           double* stages) {
  HWY_DYNAMIC_DISPATCH(evaluate_lanes)
  (method, true, rows, z, method.values.data(), method.s, stages);
}

double project_rows(const LaneMethod& method, bool exact, RowRange rows, double h,
                    const double* rates, const double* floor, double* z) {
  return HWY_DYNAMIC_DISPATCH(project_lanes)(method, exact, rows, h, rates, floor, z);
}

}  // namespace hbvm
#endif
