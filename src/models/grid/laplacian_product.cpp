// The Laplacian's product, as differences of differences: Σ w (u − neighbour).
#include <utility>

#include "base/simd.hpp"
#include "models/grid/laplacian.hpp"

#undef HWY_TARGET_INCLUDE
#define HWY_TARGET_INCLUDE "models/grid/laplacian_product.cpp"
#include <hwy/foreach_target.h>

#include "base/lanes_inl.hpp"

HWY_BEFORE_NAMESPACE();
namespace hbvm::HWY_NAMESPACE {

// A vector with one row inside the grid has the others inside the guard.
using Tag = hn::CappedTag<double, guard_rows>;
using Vector = hn::Vec<Tag>;
constexpr Index lanes = hn::MaxLanes(Tag());

// The stencil of one run along one axis, for a vector of rows.
template <int Reach, bool Varying, bool Interior>
class Differences {
 public:
  HWY_INLINE Differences(const Laplacian::Bonds& axis, const Neighbour* neighbours, Index row) {
    for (int bond = 0; bond < 2 * Reach; ++bond) {
      offsets_[bond] = neighbours[bond].offset;
      // A bond backwards is the neighbour's bond forwards, and reading it there halves the traffic.
      const bool is_shared = Interior && bond % 2 == 0 && row + offsets_[bond] >= 0;
      if (Varying) {
        varying_[bond] =
            is_shared ? axis.varying[bond + 1].data() + offsets_[bond] : axis.varying[bond].data();
      }
      if (!Interior) signs_[bond] = hn::Set(Tag(), neighbours[bond].sign);
      if (!Varying) weights_[bond] = hn::Set(Tag(), axis.weights[bond]);
    }
  }

  HWY_INLINE void move_to(Index row) {
    for (int bond = 0; Varying && bond < 2 * Reach; ++bond) {
      weights_[bond] = hn::LoadU(Tag(), varying_[bond] + row);
    }
  }

  HWY_INLINE Vector operator()(const double* u) const {
    const Vector centre = hn::Load(Tag(), u);
    Vector sum = pair(u, centre, 0);
    for (int d = 1; d < Reach; ++d) sum += pair(u, centre, 2 * d);
    return sum;
  }

 private:
  HWY_INLINE Vector difference(const double* u, Vector centre, int bond) const {
    const Vector neighbour = hn::LoadU(Tag(), u + offsets_[bond]);
    return Interior ? centre - neighbour : hn::NegMulAdd(signs_[bond], neighbour, centre);
  }

  // No FMA: a bond's pull must be rounded alike at its two ends, so that the errors cancel.
  HWY_INLINE Vector pair(const double* u, Vector centre, int bond) const {
    const Vector back = difference(u, centre, bond);
    const Vector ahead = difference(u, centre, bond + 1);
    return Varying ? weights_[bond] * back + weights_[bond + 1] * ahead
                   : weights_[bond] * (back + ahead);
  }

  Vector weights_[2 * Reach];
  Vector signs_[2 * Reach];
  Index offsets_[2 * Reach];
  const double* varying_[2 * Reach];
};

// A tile that lies wholly in the interior of an axis.
template <bool Add, class Differences>
HWY_INLINE void whole_tile(Differences differences, Index first, ConstColumns in,
                           double* HWY_RESTRICT out) {
  for (int j = 0; j < in.count; ++j, out += tile_rows) {
    const double* u = in[j].data() + first;
#pragma GCC unroll 8
    for (Index r = 0; r < tile_rows; r += lanes) {
      differences.move_to(first + r);
      const Vector sum = differences(u + r);
      hn::Store(Add ? sum + hn::Load(Tag(), out + r) : sum, Tag(), out + r);
    }
  }
}

// Adds to the rows begin … end − 1 of the tile that starts at row `first`.
template <class Differences>
HWY_INLINE void part_of_tile(Differences differences, Index first, Index begin, Index end,
                             ConstColumns in, double* HWY_RESTRICT out) {
  const Tag d;
  for (Index r = begin & -lanes; r < end; r += lanes) {
    const auto inside = lanes_between(d, begin - r, end - r);
    differences.move_to(first + r);
    for (int j = 0; j < in.count; ++j) {
      double* sum = out + j * tile_rows + r;
      const Vector term = hn::IfThenElseZero(inside, differences(in[j].data() + first + r));
      hn::Store(hn::Load(d, sum) + term, d, sum);
    }
  }
}

template <int Reach, bool Varying>
void product(std::span<const Laplacian::Bonds> axes, Index first, Index end, ConstColumns in,
             double* out) {
  using Inside = Differences<Reach, Varying, true>;
  using Edge = Differences<Reach, Varying, false>;
  bool started = false;
  for (const Laplacian::Bonds& axis : axes) {
    for (Index row = first; row < end; started = true) {
      const Stencil::RowRun run = axis.stencil.run(row, end);
      if (!run.interior || run.end - row < tile_rows) {
        if (!started) std::fill_n(out, in.count * tile_rows, 0.0);
        part_of_tile(Edge(axis, run.neighbours, row), first, row - first, run.end - first, in, out);
      } else if (started) {
        whole_tile<true>(Inside(axis, run.neighbours, row), first, in, out);
      } else {
        whole_tile<false>(Inside(axis, run.neighbours, row), first, in, out);
      }
      row = run.end;
    }
  }
}

// Sets the rows begin … end − 1 of one column, or adds to them. `out` starts at the row `first`.
template <bool Add, class Differences>
HWY_INLINE void part_of_column(Differences differences, Index first, Index begin, Index end,
                               const double* u, double* HWY_RESTRICT out) {
  const Tag d;
  const auto add_masked = [&](Index r) HWY_ATTR {
    differences.move_to(r);
    const Vector term =
        hn::IfThenElseZero(lanes_between(d, begin - r, end - r), differences(u + r));
    hn::Store(Add || r < begin ? hn::Load(d, out + (r - first)) + term : term, d,
              out + (r - first));
  };
  Index r = begin & -lanes;
  if (r < begin) add_masked(std::exchange(r, r + lanes));
#pragma GCC unroll 2
  for (; r + lanes <= end; r += lanes) {
    differences.move_to(r);
    const Vector term = differences(u + r);
    hn::Store(Add ? hn::Load(d, out + (r - first)) + term : term, d, out + (r - first));
  }
  if (r < end) add_masked(r);
}

// Over many tiles, a run's set-up is paid once for a whole line or more.
template <int Reach, bool Varying>
void long_product(std::span<const Laplacian::Bonds> axes, Index first, Index end, const double* u,
                  double* out) {
  using Inside = Differences<Reach, Varying, true>;
  using Edge = Differences<Reach, Varying, false>;
  const auto along = [&]<bool Add>(const Laplacian::Bonds& axis) HWY_ATTR {
    for (Index row = first; row < end;) {
      const Stencil::RowRun run = axis.stencil.run(row, end);
      if (run.interior) {
        part_of_column<Add>(Inside(axis, run.neighbours, row), first, row, run.end, u, out);
      } else {
        part_of_column<Add>(Edge(axis, run.neighbours, row), first, row, run.end, u, out);
      }
      row = run.end;
    }
  };
  along.template operator()<false>(axes[0]);
  for (const Laplacian::Bonds& axis : axes.subspan(1)) along.template operator()<true>(axis);
}

void long_laplacian_product(std::span<const Laplacian::Bonds> axes, Index first, Index end,
                            const double* u, double* out) {
  static constexpr decltype(&long_product<1, false>) kernels[2][max_reach] = {
      {long_product<1, false>, long_product<2, false>, long_product<3, false>,
       long_product<4, false>},
      {long_product<1, true>, long_product<2, true>, long_product<3, true>, long_product<4, true>}};
  kernels[axes[0].varying.columns() > 0][axes[0].stencil.reach() - 1](axes, first, end, u, out);
}

void laplacian_product(std::span<const Laplacian::Bonds> axes, Index first, Index end,
                       const ConstColumns& in, double* out) {
  static constexpr decltype(&product<1, false>) kernels[2][max_reach] = {
      {product<1, false>, product<2, false>, product<3, false>, product<4, false>},
      {product<1, true>, product<2, true>, product<3, true>, product<4, true>}};
  kernels[axes[0].varying.columns() > 0][axes[0].stencil.reach() - 1](axes, first, end, in, out);
}

}  // namespace hbvm::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#if HWY_ONCE
namespace hbvm {
HWY_EXPORT(laplacian_product);
HWY_EXPORT(long_laplacian_product);

void Laplacian::apply_tile(Index tile, ConstColumns in, double* out) const {
  const Index first = tile * tile_rows;
  HWY_DYNAMIC_DISPATCH(laplacian_product)
  (axes_, first, first + rows_in_tile(rows_, tile), with_halo(in), out);
}

void Laplacian::apply_tiles(Index first, Index end, ConstColumns in, double* out) const {
  const Index last_row = std::min(rows_, end * tile_rows);
  HWY_DYNAMIC_DISPATCH(long_laplacian_product)
  (axes_, first * tile_rows, last_row, with_halo(in).data, out);
  std::fill(out + (last_row - first * tile_rows), out + (end - first) * tile_rows, 0.0);
}

}  // namespace hbvm
#endif
