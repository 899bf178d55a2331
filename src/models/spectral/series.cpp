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

AxisSeries::AxisSeries(const Axis& axis, int accuracy, Index seen_cells) : axis_(axis) {
  const double spacing = (axis.high - axis.low) / static_cast<double>(seen_cells);
  const Index lengths = is_periodic() ? 1 : 2;  // of the axis, in a period
  for (Index index = 0; 2 * index <= lengths * axis.cells; ++index) {
    const double angle = std::numbers::pi * static_cast<double>(2 * index + (is_mixed() ? 1 : 0)) /
                         static_cast<double>(lengths * seen_cells);
    wavenumbers_.push_back(seen_angle(angle, accuracy) / spacing);
  }
}

// Each derivative turns the wave by a quarter: sin, cos, −sin, −cos.
AxisSeries::Wave AxisSeries::derivative(Index mode, int order) const {
  const bool is_sine =
      is_periodic() ? mode < paired_modes() && mode % 2 == 1 : axis_.wall(0) == Boundary::dirichlet;
  const Index index = !is_periodic()           ? mode + (is_sine && !is_mixed() ? 1 : 0)
                      : mode == paired_modes() ? 0
                                               : mode / 2 + 1;
  const int quarter = (order + (is_sine ? 0 : 1)) % 4;
  return {index, quarter % 2 == 0,
          (quarter < 2 ? 1 : -1) * (order == 0 ? 1 : std::pow(wavenumbers_[index], order))};
}

Index AxisSeries::mode_of(const Wave& wave) const {
  if (is_mixed()) return wave.index;
  if (wave.is_sine && wave.index == 0) return -1;
  if (!is_periodic()) return wave.index - (wave.is_sine ? 1 : 0);
  if (wave.index == 0) return paired_modes();
  if (2 * wave.index == modes()) return wave.is_sine ? -1 : modes() - 1;
  return 2 * (wave.index - 1) + (wave.is_sine ? 1 : 0);
}

Series::Series(const Grid& grid, const Grid& finer) : grid_(grid) {
  for (const Axis& axis : grid.axes) {
    if (axis.wall(0) == Boundary::absorbing || axis.wall(1) == Boundary::absorbing) {
      throw OptionError(
          "model.boundary",
          fmt::format(
              "the {} axis has an absorbing wall, which no series of sines or cosines fits; "
              "use model.damping near it",
              "xyz"[axes_.size()]));
    }
    axes_.emplace_back(axis, grid.accuracy, finer.axes[axes_.size()].cells);
  }
}

std::optional<int> Series::axis_that_refuses(const Orders& orders) const {
  for (int a = 0; a < std::ssize(axes_); ++a) {
    if (orders[a] % 2 == 1 && !axes_[a].is_periodic()) return a;
  }
  return std::nullopt;
}

std::vector<Series::Image> Series::derivatives(const Orders& orders) const {
  std::vector<std::vector<Image>> along;
  for (size_t a = 0; a < axes_.size(); ++a) {
    std::vector<Image>& line = along.emplace_back(axes_[a].modes());
    for (Index mode = 0; mode < std::ssize(line); ++mode) {
      const AxisSeries::Wave wave = axes_[a].derivative(mode, orders[a]);
      if (const Index image = axes_[a].mode_of(wave); image >= 0) line[mode] = {image, wave.factor};
    }
  }
  return products(along);
}

std::vector<Series::Image> Series::products(const std::vector<std::vector<Image>>& along) const {
  std::vector<Image> images{{0, 1}};
  for (size_t a = 0; a < axes_.size(); ++a) {
    std::vector<Image> longer;
    longer.reserve(images.size() * along[a].size());
    for (const Image& outer : images) {
      for (const Image& inner : along[a])
        longer.push_back({outer.mode * axes_[a].modes() + inner.mode, outer.factor * inner.factor});
    }
    images = std::move(longer);
  }
  return images;
}

}  // namespace hbvm
