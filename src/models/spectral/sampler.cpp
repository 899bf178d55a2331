#include "models/spectral/sampler.hpp"

#include <cmath>

#include "linalg/threads.hpp"

namespace hbvm {
namespace {

using Transform = Eigenbasis::Transform;

constexpr Index most_shares = 16;  // of the columns among threads; each has buffers of its own

// For each place in a line that is to be transformed: the mode that belongs there, and its factor.
// The transforms sum twice each wave, but once the constant and the shortest periodic wave. At the
// centres of n cells, the sine of index i is the cosine of index n − i with alternating signs.
std::vector<Series::Image> line_of(const AxisSeries& series, const Axis& points, int order) {
  const Index n = points.cells;
  const bool at_centres = points.boundary == Boundary::neumann;
  std::vector<Series::Image> line(points.points());
  for (Index mode = 0; mode < series.modes(); ++mode) {
    const AxisSeries::Wave wave = series.derivative(mode, order);
    if (series.is_mixed()) {  // a sine is the mirrored cosine, with a sign
      const double sign = wave.is_sine && mode % 2 == 1 ? -1 : 1;
      line[mode] = {mode, sign * wave.factor / std::sqrt(2.0 * static_cast<double>(n))};
      continue;
    }
    const bool is_single = wave.index == 0 || (series.is_periodic() && 2 * wave.index == n);
    if (is_single && wave.is_sine) continue;
    const Index place = !wave.is_sine                        ? wave.index
                        : series.is_periodic() || at_centres ? n - wave.index
                                                             : wave.index - 1;
    line[place] = {mode, wave.factor / std::sqrt((is_single ? 1.0 : 2.0) * static_cast<double>(n))};
  }
  return line;
}

// The same for the transpose, followed by a derivative.
std::vector<Series::Image> transposed_line_of(const AxisSeries& series, const Axis& points,
                                              int order, int further_order) {
  std::vector<Series::Image> line = line_of(series, points, order);
  if (points.boundary == Boundary::neumann && !series.is_mixed()) line[0].factor /= 2;
  for (Series::Image& place : line) {
    const AxisSeries::Wave wave = series.derivative(place.mode, further_order);
    const Index mode = series.mode_of(wave);
    place = mode < 0 ? Series::Image{} : Series::Image{mode, place.factor * wave.factor};
  }
  return line;
}

// line(a) gives the places along axis a.
LineMap map_of(const Series& series, FieldRows rows, double factor, const auto& line) {
  LineMap map{.starts = {rows.field}, .places = {0}, .scales = {factor}, .factors = {1}};
  for (int a = 0; a < std::ssize(series.axes()); ++a) {
    LineMap longer{.starts = {}, .scales = {}};
    for (size_t l = 0; l < map.starts.size(); ++l) {
      for (size_t j = 0; j < map.places.size(); ++j) {
        longer.starts.push_back(map.starts[l] + map.places[j]);
        longer.scales.push_back(map.scales[l] * map.factors[j]);
      }
    }
    for (const Series::Image& place : line(a)) {
      longer.places.push_back(place.mode * series.grid().stride(a) * rows.fields);
      longer.factors.push_back(place.factor);
    }
    map = std::move(longer);
  }
  return map;
}

}  // namespace

Sampler::Sampler(const Series& series, const Grid& points, const Orders& orders, FieldRows rows)
    : Sampler(series, points, orders, rows, identity_symbol(rows.fields)) {}

Sampler::Sampler(const Series& series, const Grid& points, const Orders& orders, FieldRows rows,
                 const Symbol& after)
    : points_(points),
      spare_values_(points.points(), 1),
      spare_state_(series.modes() * rows.fields, 1) {
  const std::vector<AxisSeries>& axes = series.axes();
  for (int a = 0; a < std::ssize(axes); ++a) {
    const bool at_centres = points.axes[a].boundary == Boundary::neumann;
    const bool is_sine = axes[a].derivative(0, orders[a]).is_sine;
    if (axes[a].is_mixed()) {
      kinds_.push_back({is_sine ? Transform::odd_even : Transform::even_odd, axes[a].modes()});
      continue;
    }
    kinds_.push_back({axes[a].is_periodic() ? Transform::fourier
                      : at_centres          ? Transform::cosine
                                            : Transform::sine,
                      points.axes[a].points()});
    if (at_centres && is_sine) alternating_.push_back(a);
  }
  source_ =
      map_of(series, rows, 1, [&](int a) { return line_of(axes[a], points.axes[a], orders[a]); });
  for (const SymbolTerm& term : after) {
    if (term.column != rows.field) continue;
    targets_.push_back(map_of(series, {term.row, rows.fields}, term.factor, [&](int a) {
      return transposed_line_of(axes[a], points.axes[a], orders[a], term.orders[a]);
    }));
  }
}

// Two real columns go through the transforms as one complex column. An odd one goes twice over, so
// that its partner is as finite as itself.
template <class Task>
void Sampler::for_each_pair(int columns, const Task& transform) {
  const Index pairs = (columns + 1) / 2, rows = spare_values_.rows();
  const Index shares = rows >= parallel_rows && threads_ready() ? std::min(pairs, most_shares) : 1;
  while (std::ssize(transforms_) < shares) {
    std::vector<AxisTransform>& axes = transforms_.emplace_back();
    for (int a = 0; a < std::ssize(kinds_); ++a)
      axes.emplace_back(kinds_[a], points_.stride(a), rows, true);
  }
  parallel_for(shares, shares > 1, [&](Index share) {
    for (auto j = static_cast<int>(2 * share); j < columns; j += static_cast<int>(2 * shares))
      transform(transforms_[share], j, j + 1 == columns);
  });
}

void Sampler::alternate(double* re, double* im) const {
  for (const int axis : alternating_) {
    const Index n = points_.axes[axis].points(), stride = points_.stride(axis);
    for (Index line = 0; line < spare_values_.rows(); line += n * stride) {
      for (Index i = 1; i < n; i += 2) {
        for (Index j = line + i * stride; j < line + (i + 1) * stride; ++j) {
          re[j] = -re[j];
          im[j] = -im[j];
        }
      }
    }
  }
}

void Sampler::sample(ConstColumns state, Columns values) {
  for_each_pair(values.count, [&](std::vector<AxisTransform>& axes, int j, bool is_alone) {
    double *re = values[j].data(), *im = (is_alone ? spare_values_[0] : values[j + 1]).data();
    axes.back().backward(state[j].data(), state[is_alone ? j : j + 1].data(), source_, re, im);
    for (size_t a = 0; a + 1 < axes.size(); ++a) axes[a].backward(re, im);
    alternate(re, im);
  });
}

void Sampler::add_transposed(Columns values, Columns state) {
  for_each_pair(values.count, [&](std::vector<AxisTransform>& axes, int j, bool is_alone) {
    double *re = values[j].data(), *im = (is_alone ? spare_values_[0] : values[j + 1]).data();
    if (is_alone) std::ranges::copy(values[j], im);
    alternate(re, im);
    for (size_t a = 0; a + 1 < axes.size(); ++a) axes[a].forward(re, im);
    for (const LineMap& target : targets_) {
      axes.back().forward(re, im, target, state[j].data(),
                          (is_alone ? spare_state_[0] : state[j + 1]).data());
    }
  });
}

}  // namespace hbvm
