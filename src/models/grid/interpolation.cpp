#include "models/grid/interpolation.hpp"

#include <algorithm>
#include <cmath>
#include <numbers>

namespace hbvm {
namespace {

// Beyond the differences' order, so that the polynomial's error is lost in theirs.
constexpr int extra_order = 4;

constexpr double on_point = 1e-14;  // of the domain: a place this near to a point is that point

// The Fourier series of `period` points that is 1 at one of them and 0 at the others, at a distance
// of whole + part cells from that one.
double cardinal(Index period, Index whole, double part) {
  whole = ((whole + period / 2) % period + period) % period - period / 2;
  if (part == 0) return whole == 0 ? 1 : 0;
  const auto n = static_cast<double>(period);
  const double angle = std::numbers::pi * (static_cast<double>(whole) + part) / n;
  return (whole % 2 == 0 ? 1 : -1) * std::sin(std::numbers::pi * part) /
         (n * (period % 2 == 0 ? std::tan(angle) : std::sin(angle)));
}

// Between walls each point has a mirror image, whose sign a Dirichlet wall turns.
PointWeights series_weights(const Axis& axis, Index whole, double part) {
  PointWeights weights{0, std::vector<double>(axis.points())};
  for (Index j = 0; j < axis.points(); ++j) {
    if (axis.boundary == Boundary::periodic) {
      weights.values[j] = cardinal(axis.cells, whole - j, part);
      continue;
    }
    if (axis.walls) {  // the line changes its sign over twice its length
      const auto odd_over = [&](Index distance) {
        return cardinal(4 * axis.cells, distance, part) -
               cardinal(4 * axis.cells, distance + 2 * axis.cells, part);
      };
      weights.values[j] = odd_over(whole - j) +
                          (axis.wall(0) == Boundary::dirichlet ? -1 : 1) * odd_over(whole + j + 1);
      continue;
    }
    const double image = cardinal(2 * axis.cells, whole + j + axis.half_cells(0), part);
    weights.values[j] = cardinal(2 * axis.cells, whole - j, part) +
                        (axis.boundary == Boundary::dirichlet ? -image : image);
  }
  return weights;
}

}  // namespace

std::vector<double> lagrange_weights(int count, double at) {
  std::vector<double> weights(count, 1.0);
  for (int j = 0; j < count; ++j) {
    for (int i = 0; i < count; ++i) weights[j] *= i == j ? 1 : (at - i) / (j - i);
  }
  return weights;
}

PointWeights weights_at(const Axis& axis, int accuracy, double coordinate) {
  const Index points = axis.points();
  const double place = (coordinate - axis.coordinate(0)) / axis.spacing();
  const Index nearest = std::llround(place);
  const double part = place - static_cast<double>(nearest);
  if (std::abs(part) < on_point * static_cast<double>(axis.cells) && nearest >= 0 &&
      nearest < points)
    return {nearest, {1}};
  if (accuracy == spectral_accuracy) return series_weights(axis, nearest, part);
  const auto count = static_cast<int>(std::min<Index>(accuracy + extra_order, points));
  Index first = static_cast<Index>(std::floor(place)) + 1 - count / 2;
  if (axis.boundary != Boundary::periodic) first = std::clamp<Index>(first, 0, points - count);
  return {(first + points) % points, lagrange_weights(count, place - static_cast<double>(first))};
}

double value_at(const Grid& grid, std::span<const PointWeights> place,
                std::span<const double> field) {
  if (place.empty()) return field[0];
  const Index points = grid.axes[grid.axes.size() - place.size()].points();
  const Index stride = std::ssize(field) / points;
  double sum = 0;
  Index point = place[0].first;
  for (const double weight : place[0].values) {
    sum += weight * value_at(grid, place.subspan(1), field.subspan(point * stride, stride));
    if (++point == points) point = 0;
  }
  return sum;
}

std::vector<double> resampled(Grid from, const Grid& to, std::vector<double> table) {
  for (int a = 0; a < std::ssize(from.axes); ++a) {
    const Index old_points = from.axes[a].points(), new_points = to.axes[a].points();
    const Index stride = from.stride(a), slabs = std::ssize(table) / (old_points * stride);
    std::vector<double> next(slabs * new_points * stride);
    for (Index i = 0; i < new_points; ++i) {
      const PointWeights weights =
          weights_at(from.axes[a], from.accuracy, to.axes[a].coordinate(i));
      for (Index slab = 0; slab < slabs; ++slab) {
        double* out = &next[(slab * new_points + i) * stride];
        for (Index j = 0; j < std::ssize(weights.values); ++j) {
          const double* in =
              &table[(slab * old_points + (weights.first + j) % old_points) * stride];
          for (Index l = 0; l < stride; ++l) out[l] += weights.values[j] * in[l];
        }
      }
    }
    table = std::move(next);
    from.axes[a] = to.axes[a];
  }
  return table;
}

}  // namespace hbvm
