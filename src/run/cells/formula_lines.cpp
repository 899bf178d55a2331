#include "run/cells/formula_lines.hpp"

#include <array>
#include <cmath>
#include <numbers>

#include "models/grid/interpolation.hpp"
#include "pencil/transform/axis_transform.hpp"
#include "system/layout.hpp"

namespace hbvm {
namespace {

// Of a cell. No multiple of the golden section comes close to a whole number, and the first offset
// keeps the samples off the round numbers at which formulas have their zeros and their 0/0.
constexpr double first_offset = 1 / std::numbers::pi, shift = 2 - std::numbers::phi;

// More nodes would follow shorter waves, but leave more of the ends unexamined.
constexpr int stencil = 16;

constexpr double rounding = 1e-15;  // of the values

}  // namespace

FormulaLines::FormulaLines(const std::vector<Formula>& formulas, Grid grid, int axis)
    : grid_(std::move(grid)), axis_(axis) {
  for (const Formula& formula : formulas)
    evaluators_.emplace_back(std::vector{formula}, coordinate_names(grid_));
  for (int a = 0; a < std::ssize(grid_.axes); ++a) lines_ *= a == axis ? 1 : grid_.axes[a].cells;
}

Index FormulaLines::period(Index cells) const {
  return along().boundary == Boundary::periodic ? cells : along().walls ? 4 * cells : 2 * cells;
}

// Of a place in the period, in cells.
double FormulaLines::coordinate(double place, Index cells) const {
  const double part = std::fmod(place / static_cast<double>(cells), 2);
  return along().low + (along().high - along().low) * (part > 1 ? 2 - part : part);
}

void FormulaLines::for_each_line(Index cells, Visitor visit) const {
  const Index n = period(cells);
  const size_t axes = grid_.axes.size();
  std::vector<double> inputs(axes * 2 * n), values(2 * n);
  for (Index j = 0; j < n; ++j) {
    const double place = static_cast<double>(j) + first_offset;
    inputs[axis_ * 2 * n + j] = coordinate(place, cells);
    inputs[axis_ * 2 * n + n + j] = coordinate(place + shift, cells);
  }
  for (Index line = 0; line < lines_; ++line) {
    Index rest = line;
    for (int a = 0; a < static_cast<int>(axes); ++a) {
      if (a == axis_) continue;
      const Axis& across = grid_.axes[a];
      const double place = static_cast<double>(rest % across.cells) + first_offset;
      std::fill_n(&inputs[a * 2 * n], 2 * n, across.low + place * across.spacing());
      rest /= across.cells;
    }
    for (const Evaluator& evaluator : evaluators_) {
      evaluator.strided(inputs.data(), values.data(), 2 * n, 2 * n);
      // The first mirror is the high wall, and the next the low one.
      const auto is_odd = [&](int end) { return along().wall(end) == Boundary::dirichlet; };
      for (Index j = cells; j < n; ++j) {
        if ((j < 3 * cells && is_odd(1)) == (j >= 2 * cells && is_odd(0))) continue;
        values[j] = -values[j];
        values[n + j] = -values[n + j];
      }
      visit(std::span(values).first(n), std::span(values).last(n));
    }
  }
}

// The two sets go through the transform as the parts of one complex line.
FormulaLines::Spectrum FormulaLines::spectrum(Index cells) const {
  const Index n = period(cells);
  const auto length = static_cast<double>(n);
  AxisTransform transform({Eigenbasis::Transform::fourier, n}, 1, n);
  std::vector<Complex> turns(n / 2 + 1);
  for (Index k = 0; k < std::ssize(turns); ++k)
    turns[k] = std::polar(1.0, 2 * std::numbers::pi * shift * static_cast<double>(k) / length);
  Spectrum spectrum{std::vector<double>(turns.size())};
  const double weight = 1 / (4 * length * length * static_cast<double>(lines_));
  for_each_line(cells, [&](std::span<double> re, std::span<double> im) {
    transform.forward(re.data(), im.data());
    for (Index k = 0; k < std::ssize(turns); ++k) {
      const Index mirror = k == 0 ? 0 : n - k;
      const Complex first(re[k] + re[mirror], im[k] - im[mirror]);
      const Complex second(im[k] + im[mirror], re[mirror] - re[k]);
      const double both_signs = mirror == k ? weight : 2 * weight;
      spectrum.power[k] += both_signs * std::norm(first);
      spectrum.aliased += both_signs * std::norm(second - turns[k] * first);
    }
  });
  if (!along().walls) return spectrum;
  // Between mixed walls only the odd multiples of a quarter wave are there.
  for (Index k = 0; k < cells; ++k) spectrum.power[k] = spectrum.power[2 * k + 1];
  spectrum.power.resize(cells);
  return spectrum;
}

FormulaLines::Roughness FormulaLines::roughness(Index cells) const {
  constexpr int before = stencil / 2 - 1;
  const std::vector<double> weights = lagrange_weights(stencil, before + shift);
  const Index n = period(cells);
  Roughness found;
  double variation = 0, worst = 0;
  for_each_line(cells, [&](std::span<double> first, std::span<double> second) {
    for (Index j = 0; j < n; ++j) {
      double miss = -second[j], size = 0;
      for (Index i = 0, at = (j - before + stencil * n) % n; i < stencil; ++i) {
        miss += weights[i] * first[at];
        size = std::max(size, std::abs(first[at]));
        if (++at == n) at = 0;
      }
      if (!std::isfinite(miss)) continue;
      miss = std::max(0.0, std::abs(miss) - rounding * stencil * size);
      if (std::isfinite(first[0])) variation += std::abs(first[j] - first[0]);
      const bool is_inside = j % cells >= before && j % cells - before + stencil <= cells;
      (is_inside ? found.inside : found.across_ends) += miss;
      if (!is_inside || miss <= worst) continue;
      worst = miss;
      found.worst_place = coordinate(static_cast<double>(j) + first_offset + shift, cells);
    }
  });
  variation = std::max(variation, found.inside + found.across_ends);
  if (variation == 0) return found;
  return {found.inside / variation, found.across_ends / variation, found.worst_place};
}

std::optional<double> FormulaLines::fault(Index cells) const {
  std::optional<double> place;
  for_each_line(cells, [&](std::span<double> first, std::span<double> second) {
    for (Index j = 0; j < std::ssize(first) && !place; ++j) {
      if (std::isfinite(first[j] + second[j])) continue;
      place = coordinate(
          static_cast<double>(j) + first_offset + (std::isfinite(first[j]) ? shift : 0), cells);
    }
  });
  return place;
}

}  // namespace hbvm
