#include "stages/small/lane_method.hpp"

#include <cmath>

#include "linalg/simd.hpp"

#undef HWY_TARGET_INCLUDE
#define HWY_TARGET_INCLUDE "stages/small/lane_method.cpp"
#include <hwy/foreach_target.h>
#include <hwy/highway.h>

HWY_BEFORE_NAMESPACE();
namespace hbvm::HWY_NAMESPACE {
namespace hn = hwy::HWY_NAMESPACE;
using D = hn::ScalableTag<double>;
using V = hn::Vec<D>;
constexpr D d;
constexpr int lanes = HWY_LANES(double);

struct Product {
  const double* left;  // rows of `depth` numbers
  int left_stride;
  const double* right;  // `depth` rows of `width` numbers
  int right_stride;
  int depth;
  int width;
  bool exact = false;  // the right factor goes on with its rounding errors
};

// Calls take(row, column, vector) for `Rows` rows of the product. Two sums a row halve the latency,
// which is what binds when the rows are few.
template <int Rows, class Take>
HWY_INLINE void multiply_run(const Product& p, int row, const Take& take) {
  const double* left = p.left + row * p.left_stride;
  for (int column = 0; column < p.width; column += lanes) {
    V even[Rows], odd[Rows];
    HBVM_UNROLLED for (int r = 0; r < Rows; ++r) even[r] = odd[r] = hn::Zero(d);
    const double* right = p.right + column;
    for (int l = 0; l < p.depth && p.exact; ++l) {
      const V low = hn::Load(d, right + (p.depth + l) * p.right_stride);
      HBVM_UNROLLED for (int r = 0; r < Rows; ++r) odd[r] =
          hn::MulAdd(hn::Set(d, left[r * p.left_stride + l]), low, odd[r]);
    }
    int l = p.depth - 1;  // from the small terms to the large
    for (; l > 0; l -= 2) {
      const V a = hn::Load(d, right + l * p.right_stride),
              b = hn::Load(d, right + (l - 1) * p.right_stride);
      HBVM_UNROLLED for (int r = 0; r < Rows; ++r) {
        odd[r] = hn::MulAdd(hn::Set(d, left[r * p.left_stride + l]), a, odd[r]);
        even[r] = hn::MulAdd(hn::Set(d, left[r * p.left_stride + l - 1]), b, even[r]);
      }
    }
    HBVM_UNROLLED for (int r = 0; r < Rows; ++r) {
      if (l == 0)
        odd[r] = hn::MulAdd(hn::Set(d, left[r * p.left_stride]), hn::Load(d, right), odd[r]);
      take(row + r, column, even[r] + odd[r]);
    }
  }
}

template <class Take>
HWY_INLINE void multiply_rows(const Product& p, RowRange rows, const Take& take) {
  int row = rows.first;
  for (; row + 4 <= rows.end; row += 4) multiply_run<4>(p, row, take);
  for (; row + 2 <= rows.end; row += 2) multiply_run<2>(p, row, take);
  if (row < rows.end) multiply_run<1>(p, row, take);
}

void expand_lanes(const LaneMethod& m, bool exact, RowRange rows, const double* y,
                  const double* carry, const double* z, double* stages) {
  const int stride = m.stage_stride;
  multiply_rows({z, m.coefficient_stride, m.integrals.data(), stride, m.s, stride, exact}, rows,
                [&](int row, int column, V sum) HWY_ATTR {
                  hn::Store(hn::Set(d, y[row]) + (hn::Set(d, carry[row]) + sum), d,
                            stages + row * stride + column);
                });
}

void evaluate_lanes(const LaneMethod& m, RowRange rows, const double* z, const double* values,
                    int terms, double* stages) {
  const int stride = m.stage_stride;
  multiply_rows({z, m.coefficient_stride, values, stride, terms, stride}, rows,
                [&](int row, int column, V sum)
                    HWY_ATTR { hn::Store(sum, d, stages + row * stride + column); });
}

double project_lanes(const LaneMethod& m, bool exact, RowRange rows, double h, const double* rates,
                     const double* floor, double* z) {
  const int stride = m.coefficient_stride;
  V squares = hn::Zero(d);
  multiply_rows({rates, m.stage_stride, m.weighted.data(), stride, m.k, m.s, exact}, rows,
                [&](int row, int column, V sum) HWY_ATTR {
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

void extrapolate_lanes(const LaneMethod& m, RowRange rows, const double* z, const double* xi,
                       int terms, double origin, double ratio, double* rates) {
  alignas(64) double values[max_s * max_k];
  for (int l = 0; l < m.stage_stride; l += lanes) {
    // (c − ½) P_j = (j + 1) ξ_(j+1) P_(j+1) + j ξ_j P_(j−1)
    const V x =
        hn::MulAdd(hn::Set(d, ratio), hn::Load(d, m.nodes.data() + l), hn::Set(d, origin - 0.5));
    V before = hn::Zero(d), value = hn::Set(d, 1.0);
    for (int j = 0; j < terms; ++j) {
      hn::Store(value, d, values + j * m.stage_stride + l);
      const V next = hn::MulSub(x, value, hn::Set(d, j * xi[j]) * before) *
                     hn::Set(d, 1 / ((j + 1) * xi[j + 1]));
      before = value;
      value = next;
    }
  }
  evaluate_lanes(m, rows, z, values, terms, rates);
}

}  // namespace hbvm::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#if HWY_ONCE
namespace hbvm {
HWY_EXPORT(expand_lanes);
HWY_EXPORT(evaluate_lanes);
HWY_EXPORT(project_lanes);
HWY_EXPORT(extrapolate_lanes);

LaneMethod::LaneMethod(int k, int s, int coefficient_stride)
    : k(k),
      s(s),
      stage_stride(whole_vectors(k)),
      coefficient_stride(coefficient_stride),
      xi(coefficients(k, s).xi.data()),
      nodes(stage_stride),
      weighted(2 * Index{k} * coefficient_stride),
      integrals(2 * Index{s} * stage_stride),
      values(Index{s} * stage_stride) {
  const Coefficients& method = coefficients(k, s);
  for (int l = 0; l < stage_stride; ++l) {
    const int node = std::min(l, k - 1);
    nodes.data()[l] = method.c[node];
    for (int j = 0; j < s; ++j) {
      weighted.data()[node * coefficient_stride + j] = method.weighted(node, j);
      integrals.data()[j * stage_stride + l] = method.integrals(node, j);
      weighted.data()[(k + node) * coefficient_stride + j] = method.weighted_low(node, j);
      integrals.data()[(s + j) * stage_stride + l] = method.integrals_low(node, j);
      values.data()[j * stage_stride + l] = method.values(node, j);
    }
  }
}

void expand_rows(const LaneMethod& method, bool exact, RowRange rows, const double* y,
                 const double* carry, const double* z, double* stages) {
  HWY_DYNAMIC_DISPATCH(expand_lanes)(method, exact, rows, y, carry, z, stages);
}

void evaluate_rows(const LaneMethod& method, RowRange rows, const double* z, double* stages) {
  HWY_DYNAMIC_DISPATCH(evaluate_lanes)(method, rows, z, method.values.data(), method.s, stages);
}

double project_rows(const LaneMethod& method, bool exact, RowRange rows, double h,
                    const double* rates, const double* floor, double* z) {
  return HWY_DYNAMIC_DISPATCH(project_lanes)(method, exact, rows, h, rates, floor, z);
}

void extrapolate_rows(const LaneMethod& method, RowRange rows, const double* z, int terms,
                      double origin, double ratio, double* rates) {
  HWY_DYNAMIC_DISPATCH(extrapolate_lanes)(method, rows, z, method.xi, terms, origin, ratio, rates);
}

}  // namespace hbvm
#endif
