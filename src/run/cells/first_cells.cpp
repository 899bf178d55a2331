#include "run/cells/first_cells.hpp"

#include <fmt/core.h>

#include <algorithm>
#include <array>
#include <cmath>
#include <numeric>

#include "base/option_error.hpp"
#include "formula/bounds.hpp"
#include "run/cells/formula_lines.hpp"
#include "run/cells/narrow_parts.hpp"
#include "run/cells/spectrum_tail.hpp"
#include "system/layout.hpp"

namespace hbvm {
namespace {

// These have an entry for grids of one, two and three axes.
using ByAxes = std::array<double, 3>;
constexpr ByAxes first_samples{512, 128, 64};  // along an axis; enough for most data at once
constexpr ByAxes most_cells{1 << 17, 1 << 13, 1 << 10};
constexpr double most_points = 1 << 24;

// Rough data also needs steps that follow its shortest waves, so far fewer cells are affordable.
// It shows by an error that twice the cells would divide by less than `smooth_gain`.
constexpr ByAxes most_rough_cells{4096, 512, 128};
constexpr double smooth_gain = 20;

constexpr int least_lines = 12;  // across each other axis

// A coefficient's waves are aliased into the solution's long ones only from twice the grid's
// shortest on. Those before show in the solution's own tail, which the run watches.
constexpr Index oversampling = 2;
constexpr int least_cells_for_coefficients = 16;  // so that whole stencils fit between the ends

// A kink makes an error in the long waves that adds up over the run, and no tail shows it. With
// this margin a packet in the potential |x| has about one tolerance.
constexpr double margin_for_kinks = 30;

// Parts of the run at which a formula of t is looked at, and a value that stands for any field.
// None is round, since formulas have their zeros at round numbers.
constexpr std::array sampled_times{0.0, 0.137, 0.419, 0.683, 0.971};
constexpr double any_value = 0.613;

constexpr double rounding_power = 1e-31;    // of the whole, in a single wave
constexpr double least_seed_power = 1e-26;  // clear of the rounding of the formulas too

double sum_of(std::span<const double> values) { return std::reduce(values.begin(), values.end()); }

// A wave that stands far above the tail before it was put there on purpose, however small it is.
double waves_to_last_seed(std::span<const double> power) {
  constexpr size_t window = 8;  // wider than the gaps that symmetry leaves
  constexpr double prominence = 1e6;
  const double least = least_seed_power * sum_of(power);
  for (size_t k = power.size() - 1; k > 2 * window; --k) {
    if (power[k] > least && power[k] > prominence * sum_of(power.subspan(k - 2 * window, window)))
      return waves_holding(power.first(k + 1), 0);
  }
  return 0;
}

// One entry of the demands, along one axis.
class AxisDemand {
 public:
  AxisDemand(const GridDemands& demands, const GridDemands::Formulas& formulas, const Grid& coarse,
             int axis)
      : formulas_(formulas),
        axis_(coarse.axes[axis]),
        name_("xyz"[axis]),
        kind_(coarse.axes.size() - 1),
        tolerance_(demands.tolerance),
        limit_(std::min(most_cells[kind_], most_points * static_cast<double>(axis_.points()) /
                                               static_cast<double>(coarse.points()))),
        lines_(formulas.parts, coarse, axis) {}

  double of_initial_values() const {
    Index cells = quick_size(std::max(first_samples[kind_], static_cast<double>(axis_.cells)));
    FormulaLines::Spectrum spectrum;
    for (;; cells *= 2) {
      spectrum = lines_.spectrum(cells);
      if (const auto place = std::isfinite(spectrum.aliased) ? std::nullopt : lines_.fault(cells))
        throw OptionError(formulas_.key, fmt::format("is not finite at {} = {:g}", name_, *place));
      if (!(spectrum.aliased > allowed_with_seeds(spectrum.power))) break;
      if (static_cast<double>(cells) >= limit_) refuse(cells, true);
    }
    std::vector<double>& power = spectrum.power;
    const double noise = rounding_power * sum_of(power);
    for (double& value : power) value = value > noise ? value : 0;
    double waves = waves_holding(power, allowed(power));
    const auto half = static_cast<size_t>(waves / 2);
    const bool is_rough = half < power.size() && sum_of(std::span(power).subspan(half)) <
                                                     smooth_gain * smooth_gain * allowed(power);
    waves = std::max(
        {waves, waves_holding(power, allowed_with_seeds(power)), waves_to_last_seed(power)});
    if (formulas_.with_slope) {
      for (size_t k = 0; k < power.size(); ++k) power[k] *= static_cast<double>(k * k);
      waves = std::max(waves, waves_holding(power, allowed(power)));
    }
    const double needed = cells_holding(axis_, waves);
    if (is_rough && needed > most_rough_cells[kind_]) refuse(cells, true);
    return needed;
  }

  double of_coefficients(double least) const {
    const auto error = [&](Index cells) { return lines_.roughness(oversampling * cells).inside; };
    const int first = quick_size(
        std::max({least, static_cast<double>(axis_.cells), double{least_cells_for_coefficients}}));
    const auto is_smooth = [&](const Formula& part) {
      return part.is_smooth({std::string(1, name_)});
    };
    const double aim = std::ranges::all_of(formulas_.parts, is_smooth)
                           ? tolerance_
                           : tolerance_ / margin_for_kinks;
    int cells = first;
    for (; error(cells) > aim; cells *= 2) {
      if (cells >= limit_) refuse(oversampling * cells, false);
    }
    if (cells == first) return cells;
    if (cells > most_rough_cells[kind_] && error(cells / 2) < smooth_gain * error(cells) &&
        error(cells / 4) < smooth_gain * error(cells / 2))
      refuse(oversampling * cells, false);
    int fewer = quick_size(0.5 * cells + 1);
    while (fewer < cells && error(fewer) > aim) fewer = quick_size(fewer + 1);
    // Where the formulas continue smoothly across the ends, their own series may need fewer still.
    // A product with the solution adds the wavenumbers of both.
    const FormulaLines::Spectrum spectrum = lines_.spectrum(oversampling * fewer);
    const double allowance = allowed(spectrum.power);
    if (!(spectrum.aliased <= allowance)) return fewer;
    const double own = cells_holding(axis_, waves_holding(spectrum.power, allowance));
    return std::clamp<double>(own + least, first, fewer);
  }

 private:
  double allowed(std::span<const double> power) const {
    return tolerance_ * tolerance_ * sum_of(power);
  }

  // A uniform state or a single wave is there for its ripple, from which an instability may grow.
  // So that is held to a few digits of its own.
  double allowed_with_seeds(std::span<const double> power) const {
    constexpr double ripple_accuracy = 1e-2;
    const auto carrier = static_cast<size_t>(std::ranges::max_element(power) - power.begin());
    const double ripple = sum_of(power.first(carrier)) + sum_of(power.subspan(carrier + 1));
    return std::min(allowed(power), std::max(ripple_accuracy * ripple_accuracy * ripple,
                                             least_seed_power * sum_of(power)));
  }

  [[noreturn]] void refuse(Index cells, bool ends_count) const {
    const FormulaLines::Roughness rough = lines_.roughness(cells);
    std::string cause = fmt::format("has a kink, a jump or too fine a detail near {} = {:.4g}",
                                    name_, rough.worst_place);
    if (ends_count && rough.across_ends > rough.inside) {
      cause = fmt::format("does not continue {} across the ends of the {} axis",
                          axis_.boundary == Boundary::periodic    ? "periodically"
                          : axis_.walls                           ? "smoothly, as its walls ask,"
                          : axis_.boundary == Boundary::dirichlet ? "as a smooth odd function"
                                                                  : "as a smooth even function",
                          name_);
    }
    throw OptionError(
        formulas_.key,
        fmt::format("{}, so cells = \"auto\" finds no affordable grid for a tolerance of {:g}. "
                    "Make it smooth, loosen time.tolerance, or give model.cells",
                    cause, tolerance_));
  }

  const GridDemands::Formulas& formulas_;
  Axis axis_;
  char name_;
  size_t kind_;
  double tolerance_;
  double limit_;
  FormulaLines lines_;
};

// The coarsest grid that cannot overlook a part of the formulas. Along an axis that the user has
// fixed, what that grid overlooks is of no account.
Grid grid_that_sees(const GridDemands& demands, const GridDemands::Formulas& formulas) {
  Grid grid = demands.grid;
  std::vector<double> samples(grid.axes.size(), least_lines);
  for (const Formula& part : formulas.parts) {
    std::ranges::transform(samples, samples_to_see(part, grid), samples.begin(),
                           [](double a, double b) { return std::max(a, b); });
  }
  double points = 1;
  for (size_t a = 0; a < samples.size(); ++a) {
    if (!demands.is_free[a]) continue;
    points *= samples[a];
    if (samples[a] > most_cells[samples.size() - 1] || points > most_points) {
      const Axis& axis = grid.axes[a];
      throw OptionError(
          formulas.key,
          fmt::format("has a part at most {:.1g} wide along {}, so cells = \"auto\" finds no "
                      "affordable grid. Widen it, shrink model.domain, or give model.cells",
                      (axis.high - axis.low) / samples[a], "xyz"[a]));
    }
    grid.axes[a].cells = static_cast<Index>(samples[a]);
  }
  return grid;
}

bool varies_along(const GridDemands::Formulas& formulas, int axis) {
  return std::ranges::any_of(formulas.parts, [&](const Formula& part) {
    return part.depends_on(std::string(1, "xyz"[axis]));
  });
}

bool is_constant_on(const Grid& grid, const Formula& formula) {
  std::vector<Interval> domain;
  domain.reserve(grid.axes.size());
  for (const Axis& axis : grid.axes) domain.push_back({axis.low, axis.high});
  Interval range;
  Bounds({formula}, coordinate_names(grid))(domain, {&range, 1});
  return !(range.low < range.high);
}

}  // namespace

void GridDemands::add_coefficients(const std::string& key, const Formula& formula,
                                   const TimeOptions& time) {
  const Names place = coordinate_names(grid);
  const auto of_place = [&](Formula term, double t) {
    term = term.substitute("t", t);
    for (const std::string& name : term.variables()) {
      if (std::ranges::count(place, name) == 0) term = term.substitute(name, any_value);
    }
    return term;
  };
  for (const Formula& term : formula.terms()) {
    if (term.degree(place) == 0) continue;
    Formulas found{key};
    const auto add = [&](const Formula& part) {
      if (!is_constant_on(grid, part)) found.parts.push_back(part);
    };
    for (const double part : sampled_times) {
      add(of_place(term, time.start + part * (time.end - time.start)));
      if (!term.depends_on("t")) break;
    }
    // A brief pulse is zero at all those times, so its factors of t get any value.
    if (std::vector<Formula> of_time; found.parts.empty())
      add(of_place(term.extract({"t"}, "of t ", SIZE_MAX, of_time), time.start));
    // If the term has no value for such fields, as x log(u - 1), its parts of the place stand for
    // it.
    if (std::vector<Formula> parts; found.parts.empty()) {
      term.extract(place, "of place ", SIZE_MAX, parts);
      std::ranges::for_each(parts, add);
    }
    if (!found.parts.empty()) coefficients.push_back(std::move(found));
  }
}

Cells first_cells(const GridDemands& demands) {
  const auto axes = static_cast<int>(demands.grid.axes.size());
  std::vector<double> needed(axes);
  for (const GridDemands::Formulas& formulas : demands.initial) {
    const Grid coarse = grid_that_sees(demands, formulas);
    for (int a = 0; a < axes; ++a) {
      if (!demands.is_free[a]) continue;
      needed[a] = std::max(needed[a], AxisDemand(demands, formulas, coarse, a).of_initial_values());
    }
  }
  for (const GridDemands::Formulas& formulas : demands.coefficients) {
    const Grid coarse = grid_that_sees(demands, formulas);
    for (int a = 0; a < axes; ++a) {
      if (demands.is_free[a] && varies_along(formulas, a))
        needed[a] = AxisDemand(demands, formulas, coarse, a).of_coefficients(needed[a]);
    }
  }
  Cells cells = cells_of(demands.grid);
  double points = 1;
  for (int a = 0; a < axes; ++a) {
    if (!demands.is_free[a]) continue;
    cells[a] = quick_size(needed[a]);
    points *= cells[a];
  }
  if (points > most_points) {
    throw OptionError("model.cells",
                      fmt::format("the formulas need {} cells, which is more than \"auto\" takes "
                                  "unasked. Give these, or loosen time.tolerance",
                                  cells_text(cells)));
  }
  return cells;
}

// At a Dirichlet wall the solution vanishes, and its own tail is then the larger error.
std::vector<RoughEnds> rough_ends(const GridDemands& demands, const Cells& cells) {
  Grid coarse = demands.grid;
  for (Axis& axis : coarse.axes) axis = {axis.low, axis.high, least_lines, axis.boundary};
  std::vector<RoughEnds> found;
  for (const GridDemands::Formulas& formulas : demands.coefficients) {
    for (int a = 0; a < std::ssize(cells); ++a) {
      if (!demands.is_free[a] || coarse.axes[a].boundary == Boundary::dirichlet ||
          !varies_along(formulas, a))
        continue;
      const FormulaLines::Roughness rough =
          FormulaLines(formulas.parts, coarse, a).roughness(oversampling * cells[a]);
      // The stencil misses a short wave everywhere, also where the series holds it.
      if (rough.across_ends > std::max(demands.tolerance, rough.inside))
        found.push_back({formulas.key, a, rough.across_ends});
    }
  }
  return found;
}

}  // namespace hbvm
