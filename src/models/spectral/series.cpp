#include "models/spectral/series.hpp"

#include <fmt/core.h>

#include <cmath>
#include <numbers>

#include "base/option_error.hpp"

namespace hbvm {
namespace {

// Central differences of the second derivative cut off the series of θ² in powers of 2 sin(θ/2).
double seen_angle(double angle, int accuracy) {
  if (accuracy == spectral_accuracy) return angle;
  const double chord_square = std::pow(2 * std::sin(angle / 2), 2);
  double sum = 0, term = chord_square;
  for (int j = 1; 2 * j <= accuracy; ++j) {
    sum += term;
    term *= chord_square * j * j / ((2 * j + 1) * (2 * j + 2));
  }
  return std::sqrt(sum);
}

}  // namespace

AxisSeries::AxisSeries(const Axis& axis, int accuracy) : axis_(axis) {
  const Index period = is_periodic() ? axis.cells : 2 * axis.cells;
  for (Index index = 0; 2 * index <= period; ++index) {
    const double angle =
        2 * std::numbers::pi * static_cast<double>(index) / static_cast<double>(period);
    wavenumbers_.push_back(seen_angle(angle, accuracy) / axis.spacing());
  }
}

// Each derivative turns the wave by a quarter: sin, cos, −sin, −cos.
AxisSeries::Wave AxisSeries::derivative(Index mode, int order) const {
  const bool is_sine =
      is_periodic() ? mode > 0 && mode % 2 == 0 : axis_.boundary == Boundary::dirichlet;
  const Index index = is_periodic() ? (mode + 1) / 2 : mode + (is_sine ? 1 : 0);
  const int quarter = (order + (is_sine ? 0 : 1)) % 4;
  return {index, quarter % 2 == 0, (quarter < 2 ? 1 : -1) * std::pow(wavenumbers_[index], order)};
}

Index AxisSeries::mode_of(const Wave& wave) const {
  if (wave.is_sine && wave.index == 0) return -1;
  if (!is_periodic()) return wave.index - (wave.is_sine ? 1 : 0);
  const Index mode = wave.index == 0 ? 0 : 2 * wave.index - (wave.is_sine ? 0 : 1);
  return mode < modes() ? mode : -1;
}

double AxisSeries::fineness(Index mode) const {
  return static_cast<double>((is_periodic() ? 2 : 1) * derivative(mode, 0).index) /
         static_cast<double>(axis_.cells);
}

Series::Series(const Grid& grid) : grid_(grid) {
  for (const Axis& axis : grid.axes) {
    if (axis.walls) {
      throw OptionError(
          "model.boundary",
          fmt::format("a series of sines or cosines needs the {} axis to be periodic, or to "
                      "have a dirichlet or a neumann wall at both ends",
                      "xyz"[axes_.size()]));
    }
    axes_.emplace_back(axis, grid.accuracy);
  }
}

std::optional<int> Series::axis_that_refuses(const Orders& orders) const {
  for (int a = 0; a < std::ssize(axes_); ++a) {
    if (orders[a] % 2 == 1 && !axes_[a].is_periodic()) return a;
  }
  return std::nullopt;
}

Series::Image Series::derivative(Index mode, const Orders& orders) const {
  Image image{0, 1};
  for (int a = 0; a < std::ssize(axes_); ++a) {
    const Index stride = grid_.stride(a);
    const AxisSeries::Wave wave = axes_[a].derivative(mode / stride % axes_[a].modes(), orders[a]);
    const Index along = axes_[a].mode_of(wave);
    if (along < 0) return {};
    image = {image.mode + along * stride, image.factor * wave.factor};
  }
  return image;
}

}  // namespace hbvm
