#include "stages/block/mapped_projection.hpp"

#include <optional>
#include <utility>

#include "linalg/block_ops.hpp"
#include "linalg/threads.hpp"
#include "stages/block/stage_kernels.hpp"

namespace hbvm {
namespace {

// Too large for the stack where there are many values and stages.
double* tile_buffer(Index columns) {
  thread_local ZeroedArray buffer;
  thread_local Index size = 0;
  if (size < columns) buffer = ZeroedArray((size = columns) * tile_rows);
  return buffer.data();
}

// A tile of the values of (y, Z). The coefficients of the result take the place of Z's.
struct ValueTile {
  ConstColumns of_step(int value) const { return all.slice(value * pitch, s + 1); }
  Columns cleared_result(int value) const {
    const Columns result = all.slice(value * pitch + 1, s);
    clear_padding(0, result);
    return result;
  }

  Columns all;
  int pitch;
  int s;
};

void project_at_nodes(const MappedTerm& term, const Coefficients& method,
                      std::span<const double> times, Index tile, const ValueTile& values) {
  const int width = term.width(), k = method.k;
  const Columns both = tile_columns(tile_buffer(2 * Index{width} * k), 2 * width * k);
  const Columns in = both.slice(0, width * k), out = both.slice(width * k, width * k);
  for (int a = 0; a < width; ++a)
    expand_tile(method, 0, 1, 1, values.of_step(a), in.slice(a * k, k));
  term.evaluate(tile, times, in.data, out.data);
  for (int a = 0; a < width; ++a)
    project_tile(method, 1, out.slice(a * k, k), values.cleared_result(a));
}

// Collocation at the s Gauss nodes keeps the norm under any real factor w. Let ρ be the polynomial
// of degree s that starts as |ψ|² and has its rate at those nodes; it then ends as |ψ|² too. So
// with the projection of w(ρ) for the factor, the energy is kept as well.
class NormKeepingProjection {
 public:
  explicit NormKeepingProjection(const Coefficients& method)
      : method_(method),
        gauss_(coefficients(method.s, method.s)),
        at_nodes_(gauss_.values.transposed()) {}

  void operator()(const MappedTerm& term, std::span<const double> times, Index tile,
                  const ValueTile& values) const {
    const int s = method_.s, k = method_.k, count = 5 * s + 1 + 2 * k;
    const Columns all = tile_columns(tile_buffer(count), count);
    const Columns psi = all.slice(0, 2 * s), work = all.slice(2 * s, s), rate = all.slice(3 * s, s);
    const Columns density = all.slice(4 * s, s + 1), at_stages = all.slice(5 * s + 1, k),
                  factors = all.slice(5 * s + 1 + k, k);
    clear_padding(0, all.slice(3 * s, 2 * s + 1));
    for (const int part : {0, 1}) {
      const ConstColumns x = values.of_step(part);
      const Columns own = psi.slice(part * s, s);
      expand_tile(gauss_, 0, 1, 1, x, own);
      multiply_tile(x.slice(1, s), at_nodes_, 0, work);
      for (Index i = 0; i < s * tile_rows; ++i) rate.data[i] += 2 * own.data[i] * work.data[i];
      for (Index i = 0; i < tile_rows; ++i) density.data[i] += x.data[i] * x.data[i];
    }
    project_tile(gauss_, 1, rate, density.slice(1, s));
    expand_tile(method_, 0, 1, 1, density, at_stages);
    term.evaluate_factor(tile, times, at_stages.data, factors.data);
    clear_padding(0, work);
    project_tile(method_, 1, factors, work);
    multiply_tile(work, at_nodes_, 0, rate);
    for (const int part : {0, 1}) {
      const Columns own = psi.slice(part * s, s);
      for (Index i = 0; i < s * tile_rows; ++i) own.data[i] *= rate.data[i];
      project_tile(gauss_, 1, own, values.cleared_result(part));
    }
  }

 private:
  const Coefficients& method_;
  const Coefficients& gauss_;
  SmallMatrix at_nodes_;  // from Legendre coefficients to the values at the Gauss nodes
};

}  // namespace

void MappedProjection::compute(MappedTerm& term, const Coefficients& method,
                               std::span<const double> times, ConstColumns x) {
  const int s = method.s, width = term.width();
  if (result_.columns() < s) {
    result_ = Block(x.rows, s + 1);
    values_ = Block(term.points(), width * (s + 2));
    has_start_ = false;
  }
  const int pitch = values_.columns() / width, first = std::exchange(has_start_, true) ? 1 : 0;
  for (int a = 0; a < width; ++a) {
    term.to_points(a, x.slice(first, s + 1 - first),
                   values_.slice(a * pitch + first, s + 1 - first));
  }
  std::optional<NormKeepingProjection> keeping;
  if (term.keeps_norm()) keeping.emplace(method);
  for_each_tile(term.points(), [&](Index tile) {
    const ValueTile values{tile_of(values_.view(), tile), pitch, s};
    keeping ? (*keeping)(term, times, tile, values)
            : project_at_nodes(term, method, times, tile, values);
  });
  set_zero(result_.slice(0, s));
  for (int a = 0; a < width; ++a)
    term.from_points(a, values_.slice(a * pitch + 1, s), result_.slice(0, s));
}

}  // namespace hbvm
