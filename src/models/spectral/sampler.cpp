#include "models/spectral/sampler.hpp"

#include <cmath>

#include "linalg/threads.hpp"

namespace hbvm {
namespace {

using Transform = Eigenbasis::Transform;

constexpr Index most_shares = 16;  // of the columns among threads; each has buffers of its own

}  // namespace

Sampler::Sampler(const Series& series, const Grid& points, const Orders& orders, FieldRows rows)
    : points_(points), field_(rows.field), spare_(points.points(), 1) {
  const size_t axes = points.axes.size();
  for (size_t a = 0; a < axes; ++a) {
    add_axis(series.axes()[a], points.axes[a], orders[a],
             series.grid().stride(static_cast<int>(a)) * rows.fields, lines_[3 - axes + a]);
  }
}

// The transforms sum twice each wave, but once the constant and the shortest periodic wave. A
// periodic line has a sine where its transform has the negative wavenumber. At the centres of n
// cells, the sine of index i is the cosine of index n − i with alternating signs.
void Sampler::add_axis(const AxisSeries& series, const Axis& points, int order, Index row_stride,
                       Line& line) {
  const Index n = points.cells, size = points.points();
  const bool at_centres = points.boundary == Boundary::neumann;
  line = {std::vector<Index>(size), std::vector<double>(size), std::vector<double>(size),
          series.is_periodic(), at_centres && series.derivative(0, order).is_sine};
  for (Index mode = 0; mode < series.modes(); ++mode) {
    const AxisSeries::Wave wave = series.derivative(mode, order);
    const bool is_single = wave.index == 0 || (line.is_periodic && 2 * wave.index == n);
    if (is_single && wave.is_sine) continue;
    const Index place = !wave.is_sine                    ? wave.index
                        : line.is_periodic || at_centres ? n - wave.index
                                                         : wave.index - 1;
    line.rows[place] = mode * row_stride;
    line.factors[place] = wave.factor / std::sqrt((is_single ? 1.0 : 2.0) * static_cast<double>(n));
    line.transposed_factors[place] = line.factors[place] * (at_centres && place == 0 ? 0.5 : 1);
  }
  kinds_.push_back({line.is_periodic ? Transform::fourier
                    : at_centres     ? Transform::cosine
                                     : Transform::sine,
                    size});
}

// visit(place, row of the state, factor)
template <class Visit>
void Sampler::for_each_place(std::vector<double> Line::*factors, const Visit& visit) const {
  const auto& [x, y, z] = lines_;
  const Index* rows = z.rows.data();
  const double* last = (z.*factors).data();
  Index place = 0;
  for (size_t i = 0; i < x.rows.size(); ++i) {
    for (size_t j = 0; j < y.rows.size(); ++j, place += std::ssize(z.rows)) {
      const Index row = field_ + x.rows[i] + y.rows[j];
      const double factor = (x.*factors)[i] * (y.*factors)[j];
      for (Index l = 0, size = std::ssize(z.rows); l < size; ++l)
        visit(place + l, row + rows[l], factor * last[l]);
    }
  }
}

// Two real columns go through the transforms as one complex column.
template <class Task>
void Sampler::for_each_pair(Columns values, const Task& transform) {
  const Index pairs = (values.count + 1) / 2;
  const Index shares =
      values.rows >= parallel_rows && threads_ready() ? std::min(pairs, most_shares) : 1;
  while (std::ssize(transforms_) < shares) {
    std::vector<AxisTransform>& axes = transforms_.emplace_back();
    for (int a = 0; a < std::ssize(kinds_); ++a)
      axes.emplace_back(kinds_[a], points_.stride(a), values.rows);
  }
  parallel_for(shares, shares > 1, [&](Index share) {
    for (auto j = static_cast<int>(2 * share); j < values.count;
         j += static_cast<int>(2 * shares)) {
      const bool is_alone = j + 1 == values.count;
      if (is_alone) std::ranges::fill(spare_[0], 0.0);
      transform(transforms_[share], j, is_alone, values[j].data(),
                (is_alone ? spare_[0] : values[j + 1]).data());
    }
  });
}

// The cosine's a and the sine's b become a − ib and a + ib, of the positive and the negative
// wavenumber.
void Sampler::mix_mirrored(int axis, bool transposed, double* re, double* im) const {
  const Index n = points_.axes[axis].points(), stride = points_.stride(axis);
  const auto for_each_pair_of_places = [&](const auto& mix) {
    for (Index line = 0; line < spare_.rows(); line += n * stride) {
      for (Index i = 1; 2 * i < n && stride == 1; ++i) mix(line + i, line + n - i);
      for (Index i = 1; 2 * i < n && stride > 1; ++i) {
        for (Index j = line; j < line + stride; ++j) mix(j + i * stride, j + (n - i) * stride);
      }
    }
  };
  if (transposed) {
    return for_each_pair_of_places([=](Index low, Index high) {
      const double a = re[low], b = im[low], c = re[high], d = im[high];
      re[low] = a + c;
      im[low] = b + d;
      re[high] = d - b;
      im[high] = a - c;
    });
  }
  for_each_pair_of_places([=](Index low, Index high) {
    const double a = re[low], b = im[low], c = re[high], d = im[high];
    re[low] = a + d;
    im[low] = b - c;
    re[high] = a - d;
    im[high] = b + c;
  });
}

void Sampler::alternate(int axis, double* values) const {
  const Index n = points_.axes[axis].points(), stride = points_.stride(axis);
  for (Index line = 0; line < spare_.rows(); line += n * stride) {
    for (Index i = 1; i < n; i += 2) {
      for (Index j = line + i * stride; j < line + (i + 1) * stride; ++j) values[j] = -values[j];
    }
  }
}

void Sampler::sample(ConstColumns state, Columns values) {
  for_each_pair(
      values, [&](std::vector<AxisTransform>& axes, int j, bool is_alone, double* re, double* im) {
        for (int part = 0; part < (is_alone ? 1 : 2); ++part) {
          for_each_place(&Line::factors, [from = state[j + part].data(), to = part == 0 ? re : im](
                                             Index place, Index row, double factor) {
            to[place] = factor * from[row];
          });
        }
        for (int a = 0, count = static_cast<int>(axes.size()); a < count; ++a) {
          const Line& line = lines_[3 - count + a];
          if (line.is_periodic) mix_mirrored(a, false, re, im);
          axes[a].backward(re, im);
          for (double* part : {re, im}) {
            if (line.alternates) alternate(a, part);
          }
        }
      });
}

void Sampler::add_transposed(Columns values, Columns state) {
  for_each_pair(
      values, [&](std::vector<AxisTransform>& axes, int j, bool is_alone, double* re, double* im) {
        for (int a = 0, count = static_cast<int>(axes.size()); a < count; ++a) {
          const Line& line = lines_[3 - count + a];
          for (double* part : {re, im}) {
            if (line.alternates) alternate(a, part);
          }
          axes[a].forward(re, im);
          if (line.is_periodic) mix_mirrored(a, true, re, im);
        }
        for (int part = 0; part < (is_alone ? 1 : 2); ++part) {
          for_each_place(
              &Line::transposed_factors,
              [from = part == 0 ? re : im, to = state[j + part].data()](
                  Index place, Index row, double factor) { to[row] += factor * from[place]; });
        }
      });
}

}  // namespace hbvm
