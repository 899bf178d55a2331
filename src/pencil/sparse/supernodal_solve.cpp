#include <type_traits>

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

// Columns of a panel that share one pass over the right side. More would not fit in the registers.
constexpr int block_width = 4;

// How many entries ahead, at least, the factor is fetched from memory. The processor cannot guess
// this itself, since columns are short, and the second sweep takes them backwards.
constexpr Index fetch_distance = 1024;

template <int Parts>
using Scalar = std::conditional_t<Parts == 2, Complex, double>;

// Consecutive columns of a panel, or one right side. Imaginary parts lie `gap` after the real ones.
template <int Parts, class Value>
struct Strip {
  HWY_INLINE Value* column(int j) const { return data + j * Parts * gap; }
  HWY_INLINE Scalar<Parts> operator()(int row, int j = 0) const {
    if constexpr (Parts == 2) {
      return {column(j)[row], column(j)[row + gap]};
    } else {
      return column(j)[row];
    }
  }
  HWY_INLINE void set(int row, Scalar<Parts> value) const {
    data[row] = std::real(value);
    if constexpr (Parts == 2) data[row + gap] = value.imag();
  }

  Value* data;
  Index gap;
};

// Calls body(r, load) for aligned runs of rows that cover [first, height). load(column) gives a run
// with the rows outside that range as zeros, and fetches the one that lies `ahead` of it.
template <class Body>
HWY_INLINE void for_each_run(int first, int height, Index ahead, const Body& body) {
  int r = first / lanes * lanes;
  const auto whole = [&](const double* column) HWY_ATTR {
    __builtin_prefetch(column + r + ahead);
    return hn::LoadU(d, column + r);
  };
  const auto masked = [&](auto mask) HWY_ATTR {
    body(r, [&](const double* column) HWY_ATTR { return hn::IfThenElseZero(mask, whole(column)); });
  };
  masked(lanes_between(d, first - r, height - r));
  for (r += lanes; r + lanes <= height; r += lanes) body(r, whole);
  if (r < height) masked(hn::FirstN(d, height - r));
}

// w ← L⁻¹ w for the columns l, whose diagonal starts in row `first`. Their own rows go to x.
template <int Width, int Parts>
HWY_INLINE void forward_block(Strip<Parts, const double> l, int first, Strip<Parts, double> w,
                              Strip<Parts, double> x) {
  Scalar<Parts> solved[Width];
  V re[Width], im[Width];
  HBVM_UNROLLED for (int j = 0; j < Width; ++j) {
    solved[j] = w(first + j);
    HBVM_UNROLLED for (int k = 0; k < j; ++k) solved[j] -= l(first + j, k) * solved[k];
    x.set(first + j, solved[j]);
    re[j] = hn::Set(d, std::real(solved[j]));
    im[j] = hn::Set(d, std::imag(solved[j]));
  }
  const Index ahead = std::max(fetch_distance, Width * Parts * l.gap);
  for_each_run(first + Width, l.gap, ahead, [&](int r, const auto& load) HWY_ATTR {
    V value = hn::Load(d, w.data + r);
    V imaginary = Parts == 2 ? hn::Load(d, w.data + w.gap + r) : value;
    HBVM_UNROLLED for (int j = 0; j < Width; ++j) {
      const V a = load(l.column(j));
      value = hn::NegMulAdd(a, re[j], value);
      if constexpr (Parts == 2) {
        const V b = load(l.column(j) + l.gap);
        value = hn::MulAdd(b, im[j], value);
        imaginary = hn::NegMulAdd(b, re[j], hn::NegMulAdd(a, im[j], imaginary));
      }
    }
    hn::Store(value, d, w.data + r);
    if constexpr (Parts == 2) hn::Store(imaginary, d, w.data + w.gap + r);
  });
}

// w ← L⁻ᵀ D⁻¹ w for the same columns.
template <int Width, int Parts>
HWY_INLINE void backward_block(Strip<Parts, const double> l, int first, Strip<Parts, double> w,
                               Strip<Parts, double> x) {
  V re[Width], im[Width];
  HBVM_UNROLLED for (int j = 0; j < Width; ++j) re[j] = im[j] = hn::Zero(d);
  const Index ahead = -std::max(fetch_distance, Width * Parts * l.gap);
  for_each_run(first + Width, l.gap, ahead, [&](int r, const auto& load) HWY_ATTR {
    const V value = hn::Load(d, w.data + r);
    HBVM_UNROLLED for (int j = 0; j < Width; ++j) {
      const V a = load(l.column(j));
      re[j] = hn::MulAdd(a, value, re[j]);
      if constexpr (Parts == 2) {
        const V b = load(l.column(j) + l.gap), imaginary = hn::Load(d, w.data + w.gap + r);
        re[j] = hn::NegMulAdd(b, imaginary, re[j]);
        im[j] = hn::MulAdd(b, value, hn::MulAdd(a, imaginary, im[j]));
      }
    }
  });
  Scalar<Parts> solved[Width];
  HBVM_UNROLLED for (int j = Width - 1; j >= 0; --j) {
    solved[j] = l(first + j, j) * w(first + j) - hn::GetLane(hn::SumOfLanes(d, re[j]));
    if constexpr (Parts == 2) solved[j] -= Complex(0, hn::GetLane(hn::SumOfLanes(d, im[j])));
    HBVM_UNROLLED for (int k = Width - 1; k > j; --k) solved[j] -= l(first + k, j) * solved[k];
    w.set(first + j, solved[j]);
    x.set(first + j, solved[j]);
  }
}

// One node's part of a sweep. Its rows are gathered into `front`, so that its panel is read in
// order.
template <bool Forward, int Parts>
void sweep_node(const Supernodes& tree, const Supernodes::Supernode& node, const double* values,
                Columns x, Columns front) {
  const int* rows = tree.rows.data() + node.rows_start;
  for (int c = 0; c < x.count; ++c) {
    const double* from = x[c].data();
    double* to = front[c].data();
    for (int r = 0; r < node.height; ++r) to[r] = from[rows[r]];
    hn::StoreU(hn::Zero(d), d, to + node.height);
  }
  const auto block = [&]<int Width>(int first) HWY_ATTR {
    const Strip<Parts, const double> l{
        values + Parts * (node.values_start + Index{first} * node.height), node.height};
    for (int c = 0; c < x.count; c += Parts) {
      const Strip<Parts, double> w{front[c].data(), front.stride};
      const Strip<Parts, double> own{x[c].data() + node.first, x.stride};
      if constexpr (Forward) {
        forward_block<Width>(l, first, w, own);
      } else {
        backward_block<Width>(l, first, w, own);
      }
    }
  };
  const int blocks = (node.width + block_width - 1) / block_width;
  for (int b = 0; b < blocks; ++b) {
    const int first = block_width * (Forward ? b : blocks - 1 - b);
    switch (node.width - first) {
      case 1:
        block.template operator()<1>(first);
        break;
      case 2:
        block.template operator()<2>(first);
        break;
      case 3:
        block.template operator()<3>(first);
        break;
      default:
        block.template operator()<block_width>(first);
    }
  }
  for (int c = 0; Forward && c < x.count; ++c) {
    const double* from = front[c].data();
    double* to = x[c].data();
    for (int r = node.width; r < node.height; ++r) to[rows[r]] = from[r];
  }
}

template <int Parts>
void sweep(const Supernodes& tree, const double* values, Columns x, Columns front) {
  for (const auto& node : tree.nodes) sweep_node<true, Parts>(tree, node, values, x, front);
  for (auto node = tree.nodes.rbegin(); node != tree.nodes.rend(); ++node)
    sweep_node<false, Parts>(tree, *node, values, x, front);
}

void supernodal_sweeps(const Supernodes& tree, const double* values, int parts, Columns x,
                       Columns front) {
  (parts == 2 ? sweep<2> : sweep<1>)(tree, values, x, front);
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
  const Columns front = front_.reserve(tree.tallest + 2 * guard_rows, x.count);
  HWY_DYNAMIC_DISPATCH(supernodal_sweeps)(tree, values_.data(), parts_, permuted, front);
  for (int c = 0; c < x.count; ++c) {
    for (Index i = 0; i < x.rows; ++i) x[c][i] = permuted[c][tree.position[i]];
  }
}

}  // namespace hbvm
#endif
