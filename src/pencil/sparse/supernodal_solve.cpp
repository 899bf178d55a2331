#include "base/simd.hpp"
#include "pencil/sparse/supernodal.hpp"

#undef HWY_TARGET_INCLUDE
#define HWY_TARGET_INCLUDE "pencil/sparse/supernodal_solve.cpp"
#include <hwy/foreach_target.h>

#include "base/lanes_inl.hpp"

HWY_BEFORE_NAMESPACE();
namespace hbvm::HWY_NAMESPACE {
using D = hn::ScalableTag<double>;
using V = hn::Vec<D>;
constexpr D d;
constexpr int lanes = HWY_LANES(double);

// Calls body(r, load) for aligned runs of rows that cover (j, height); load(column) gives a run
// with the rows outside that range as zeros.
template <class Body>
HWY_INLINE void below_diagonal(int j, int height, const Body& body) {
  int r = (j + 1) / lanes * lanes;
  const auto masked = [&](auto mask) HWY_ATTR {
    body(r, [&](const double* column)
                HWY_ATTR { return hn::IfThenElseZero(mask, hn::LoadU(d, column + r)); });
  };
  masked(lanes_between(d, j + 1 - r, height - r));
  for (r += lanes; r + lanes <= height; r += lanes) {
    body(r, [&](const double* column) HWY_ATTR { return hn::LoadU(d, column + r); });
  }
  if (r < height) masked(hn::FirstN(d, height - r));
}

// w ← L⁻¹ w for column j of a panel. Real parts are at l and w, imaginary ones at li and wi.
template <bool IsComplex>
HWY_INLINE void forward_column(const double* l, const double* li, int j, int height, double* w,
                               double* wi) {
  const double re = w[j], im = IsComplex ? wi[j] : 0;
  const V x = hn::Set(d, re), xi = hn::Set(d, im);
  below_diagonal(j, height, [&](int r, const auto& load) HWY_ATTR {
    const V a = load(l);
    V value = hn::NegMulAdd(a, x, hn::Load(d, w + r));
    if constexpr (IsComplex) {
      const V ai = load(li);
      value = hn::MulAdd(ai, xi, value);
      hn::Store(hn::NegMulAdd(ai, x, hn::NegMulAdd(a, xi, hn::Load(d, wi + r))), d, wi + r);
    }
    hn::Store(value, d, w + r);
  });
}

// Σ L[i, j] w[i] over i > j.
template <bool IsComplex>
HWY_INLINE Complex backward_column(const double* l, const double* li, int j, int height,
                                   const double* w, const double* wi) {
  V rr = hn::Zero(d), ri = rr, ir = rr, ii = rr;
  below_diagonal(j, height, [&](int r, const auto& load) HWY_ATTR {
    const V a = load(l), x = hn::Load(d, w + r);
    rr = hn::MulAdd(a, x, rr);
    if constexpr (IsComplex) {
      const V ai = load(li), xi = hn::Load(d, wi + r);
      ri = hn::MulAdd(a, xi, ri);
      ir = hn::MulAdd(ai, x, ir);
      ii = hn::MulAdd(ai, xi, ii);
    }
  });
  return {hn::GetLane(hn::SumOfLanes(d, rr - ii)),
          IsComplex ? hn::GetLane(hn::SumOfLanes(d, ri + ir)) : 0};
}

// A node's rows are gathered into `front`, so that its panel is read in order.
template <bool IsComplex>
void sweep(const Supernodes& tree, const double* values, Columns x, Columns front) {
  constexpr int parts = IsComplex ? 2 : 1;
  const auto gather = [&](const Supernodes::Supernode& node) HWY_ATTR {
    const int* rows = tree.rows.data() + node.rows_start;
    for (int c = 0; c < x.count; ++c) {
      const double* from = x[c].data();
      double* to = front[c].data();
      for (int r = 0; r < node.height; ++r) to[r] = from[rows[r]];
      std::fill_n(to + node.height, lanes, 0.0);
    }
  };
  for (const auto& node : tree.nodes) {
    gather(node);
    for (int j = 0; j < node.width; ++j) {
      const double* l = values + parts * (node.values_start + Index{j} * node.height);
      for (int c = 0; c < x.count; c += parts) {
        double* w = front[c].data();
        forward_column<IsComplex>(l, l + node.height, j, node.height, w, w + front.stride);
      }
    }
    const int* rows = tree.rows.data() + node.rows_start;
    for (int c = 0; c < x.count; ++c) {
      const double* from = front[c].data();
      double* to = x[c].data();
      for (int r = 0; r < node.height; ++r) to[rows[r]] = from[r];
    }
  }
  for (auto node = tree.nodes.rbegin(); node != tree.nodes.rend(); ++node) {
    gather(*node);
    for (int j = node->width - 1; j >= 0; --j) {
      const double* l = values + parts * (node->values_start + Index{j} * node->height);
      const double* li = l + node->height;
      for (int c = 0; c < x.count; c += parts) {
        double* w = front[c].data();
        double* wi = w + front.stride;
        const Complex sum = backward_column<IsComplex>(l, li, j, node->height, w, wi);
        double re = l[j] * w[j] - sum.real();
        if constexpr (IsComplex) {
          re -= li[j] * wi[j];
          x[c + 1][node->first + j] = wi[j] = l[j] * wi[j] + li[j] * w[j] - sum.imag();
        }
        x[c][node->first + j] = w[j] = re;
      }
    }
  }
}

void supernodal_sweeps(const Supernodes& tree, const double* values, int parts, Columns x,
                       Columns front) {
  (parts == 2 ? sweep<true> : sweep<false>)(tree, values, x, front);
}

}  // namespace hbvm::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#if HWY_ONCE
namespace hbvm {
HWY_EXPORT(supernodal_sweeps);

void SupernodalLdlt::solve(Columns x) {
  const Supernodes& tree = *supernodes_;
  const Columns permuted = permuted_.reserve(x.rows, x.count);
  for (int c = 0; c < x.count; ++c) {
    for (Index i = 0; i < x.rows; ++i) permuted[c][i] = x[c][tree.order[i]];
  }
  const Columns front = front_.reserve(tree.tallest + guard_rows, x.count);
  HWY_DYNAMIC_DISPATCH(supernodal_sweeps)(tree, values_.data(), parts_, permuted, front);
  for (int c = 0; c < x.count; ++c) {
    for (Index i = 0; i < x.rows; ++i) x[c][i] = permuted[c][tree.position[i]];
  }
}

}  // namespace hbvm
#endif
