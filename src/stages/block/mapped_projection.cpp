#include "stages/block/mapped_projection.hpp"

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

}  // namespace

void MappedProjection::compute(MappedTerm& term, const Coefficients& method, int order, double h,
                               std::span<const double> times, ConstColumns x) {
  const int width = term.width(), s = method.s, k = method.k;
  const Columns values = values_.reserve(term.points(), width * x.count);
  const Columns projected = projected_.reserve(term.points(), width * s);
  term.to_points(x, values);
  for_each_tile(term.points(), [&](Index tile) {
    const Columns both = tile_columns(tile_buffer(2 * Index{width} * k), 2 * width * k);
    const Columns in = both.slice(0, width * k), out = both.slice(width * k, width * k);
    for (int a = 0; a < width; ++a)
      expand_tile(method, order, h, tile_of(values.slice(a * x.count, x.count), tile), in.slice(a * k, k));
    term.evaluate(tile, times, in.data, out.data);
    const Columns result = tile_of(projected, tile);
    clear_padding(0, result);
    for (int a = 0; a < width; ++a) project_tile(method, 1, out.slice(a * k, k), result.slice(a * s, s));
  });
  term.from_points(projected, result_.reserve(x.rows, s));
}

}  // namespace hbvm
