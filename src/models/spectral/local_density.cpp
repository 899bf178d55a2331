#include "models/spectral/local_density.hpp"

#include <fmt/core.h>

#include <cmath>

#include "linalg/block_ops.hpp"
#include "system/checks.hpp"

namespace hbvm {
namespace {

constexpr int most_inputs = SiteValues::max_arguments - 1;  // the last argument is t

std::vector<Derivative> inputs_of(const LocalDensity::Input& given) {
  std::vector<Derivative> inputs = used_by(given.density, given.derivatives);
  if (!given.further_slopes.empty() || given.factor) {
    std::erase_if(inputs, [](const Derivative& input) { return input.orders == Orders{}; });
    inputs.insert(inputs.begin(), given.derivatives.begin(),
                  given.derivatives.begin() + given.fields);
  }
  if (std::ssize(inputs) <= most_inputs) return inputs;
  throw OptionError(
      given.key,
      fmt::format("has {} fields and derivatives outside its quadratic terms; the limit is {}",
                  inputs.size(), most_inputs));
}

// An odd derivative is not zero on a Dirichlet wall, so the inner points would miss a part of the
// integral. The centres of the cells miss none.
Grid points_for(const std::vector<Derivative>& inputs, Grid grid) {
  for (const Derivative& input : inputs) {
    for (size_t a = 0; a < grid.axes.size(); ++a) {
      if (input.orders[a] % 2 == 1 && grid.axes[a].boundary == Boundary::dirichlet)
        grid.axes[a].boundary = Boundary::neumann;
    }
  }
  return grid;
}

// The density, and each other formula times a variable of its own. So all share their tables.
constexpr const char* factor_tag = "the factor";
std::string tag_of(size_t field) { return fmt::format("slope {}", field); }
Formula tagged_sum(const LocalDensity::Input& given) {
  Formula sum = given.density + Formula::variable(factor_tag) * given.factor.value_or(0);
  for (size_t field = 0; field < given.further_slopes.size(); ++field)
    sum = sum + Formula::variable(tag_of(field)) * given.further_slopes[field];
  return sum;
}

}  // namespace

LocalDensity::LocalDensity(const Series& series, Input input)
    : series_(series),
      given_(std::move(input)),
      inputs_(inputs_of(given_)),
      grid_(points_for(inputs_, series.grid())),
      sites_(grid_sites(grid_)),
      site_values_(sites_, tagged_sum(given_)),
      depends_on_time_(site_values_.formula().depends_on("t")) {
  Formula density = site_values_.formula().substitute(factor_tag, 0);
  for (size_t field = 0; field < given_.further_slopes.size(); ++field)
    density = density.substitute(tag_of(field), 0);
  std::vector<Formula> slopes, curvatures;
  for (int a = 0; a < width(); ++a) {
    samplers_.emplace_back(series, grid_, inputs_[a].orders,
                           FieldRows{inputs_[a].field, given_.fields}, given_.structure);
    slopes.push_back(density.derivative(inputs_[a].name) +
                     site_values_.formula().derivative(tag_of(a)));
    for (int b = 0; b < width(); ++b) {
      const Formula curvature = slopes[a].derivative(inputs_[b].name);
      if (curvature.constant() == 0.0 ||
          series.axis_that_refuses(inputs_[a].orders + inputs_[b].orders))
        continue;
      curvatures.push_back(curvature);
      curvatures_.push_back(
          {.term = variation_of(inputs_[a], inputs_[b], 1),
           .is_stiff = inputs_[a].orders != Orders{} && inputs_[b].orders != Orders{},
           .is_of_place = used_by(curvature, inputs_).size() < curvature.variables().size(),
           .is_constant = curvature.constant().has_value()});
    }
  }
  const Names arguments = with(names_of(inputs_), {"t"});
  of_density_ = site_values_.compile({density, density.size_of_terms()}, arguments);
  of_slopes_ = site_values_.compile(slopes, arguments);
  of_curvatures_ = site_values_.compile(curvatures, arguments);
  if (given_.factor)
    of_factor_ =
        site_values_.compile({site_values_.formula().derivative(factor_tag)}, {"rho", "t"});
}

void LocalDensity::run(const Evaluator& formulas, int inputs, int outputs, Index tile,
                       std::span<const double> times, const double* in, double* out) const {
  const auto stages = static_cast<int>(times.size());
  alignas(64) double at[(max_k + 1) * tile_rows];
  for (int i = 0; i < stages && depends_on_time_; ++i)
    std::fill_n(at + i * tile_rows, tile_rows, times[i]);
  std::array<const double*, SiteValues::max_arguments> arguments{};
  for (int a = 0; a < inputs; ++a) arguments[a] = in + Index{a} * stages * tile_rows;
  arguments[inputs] = at;
  std::array<double*, SiteValues::max_outputs> results{};
  for (int j = 0; j < outputs; ++j) results[j] = out + Index{j} * stages * tile_rows;
  site_values_.evaluate(formulas, tile, stages, std::span(arguments).first(inputs + 1),
                        std::span(results).first(outputs));
}

void LocalDensity::evaluate(Index tile, std::span<const double> times, const double* in,
                            double* out) const {
  run(of_slopes_, width(), width(), tile, times, in, out);
}

void LocalDensity::evaluate_factor(Index tile, std::span<const double> times,
                                   const double* densities, double* out) const {
  run(of_factor_, 1, 1, tile, times, densities, out);
}

Columns LocalDensity::values_of(ConstColumns y) {
  const Columns values = values_.reserve(points(), width() * y.count);
  for (int a = 0; a < width(); ++a) to_points(a, y, values.slice(a * y.count, y.count));
  return values;
}

void LocalDensity::for_each_tile_of(const Evaluator& formulas, int outputs, double t,
                                    ConstColumns values,
                                    FunctionRef<void(Index, const double*, const double*)> visit) {
  alignas(64) double in[most_inputs * tile_rows], out[SiteValues::max_outputs * tile_rows];
  for (Index tile = 0; tile < tile_count(points()); ++tile) {
    add_tile(1, tile_of(values, tile), 0, tile_columns(in, width()));
    run(formulas, width(), outputs, tile, {&t, 1}, in, out);
    visit(tile, in, out);
  }
}

void LocalDensity::apply_to(double t, Columns values, Columns out) {
  for_each_tile_of(of_slopes_, width(), t, values,
                   [&](Index tile, const double*, const double* slopes) {
                     add_tile(1, tile_columns(slopes, width()), 0, tile_of(values, tile));
                   });
  set_zero(out);
  for (int a = 0; a < width(); ++a) from_points(a, values.slice(a, 1), out);
}

void LocalDensity::apply(std::span<const double> times, ConstColumns y, Columns out) {
  for (int j = 0; j < y.count; ++j) apply_to(times[j], values_of(y.slice(j, 1)), out.slice(j, 1));
}

Energy LocalDensity::sum(double t, ConstColumns y) { return sum_of(t, values_of(y)); }

Energy LocalDensity::apply_and_sum(double t, ConstColumns y, Columns out) {
  const Columns values = values_of(y);
  const Energy energy = sum_of(t, values);
  apply_to(t, values, out);
  return energy;
}

Energy LocalDensity::sum_of(double t, ConstColumns values) {
  Energy total;
  for_each_tile_of(of_density_, 2, t, values, [&](Index tile, const double*, const double* out) {
    TileEnergy::Rows terms;
    std::copy_n(out, tile_rows, terms.values);
    std::copy_n(out + tile_rows, tile_rows, terms.sizes);
    TileEnergy energy;
    energy.add(terms, rows_in_tile(points(), tile));
    total += energy.total();
  });
  return total;
}

Columns LocalDensity::curvature_values(double t, ConstColumns y) {
  const auto count = static_cast<int>(curvatures_.size());
  if (count == 0) return {};
  const Columns values = curvature_values_.reserve(points(), count);
  for_each_tile_of(of_curvatures_, count, t, values_of(y),
                   [&](Index tile, const double*, const double* out) {
                     add_tile(1, tile_columns(out, count), 0, tile_of(values, tile));
                   });
  return values;
}

// The middle bounds the error everywhere, as a stiff coefficient or a trap needs. But the mean is
// the background's, in which the fast waves that leave a pulse spend their time.
SymbolTerm LocalDensity::typical(const Curvature& curvature, std::span<const double> values) {
  double low = INFINITY, high = -INFINITY, sum = 0;
  for (const double value : values) {
    if (!std::isfinite(value)) continue;
    sum += value;
    low = std::min(low, value);
    high = std::max(high, value);
  }
  SymbolTerm term = curvature.term;
  term.factor *= low > high ? 0
                 : curvature.is_stiff || curvature.is_of_place
                     ? (low + high) / 2
                     : sum / static_cast<double>(values.size());
  return term;
}

void LocalDensity::check(double t, ConstColumns y) {
  const auto require_finite = [&](const Evaluator& formulas, int outputs, int judged,
                                  const char* what) {
    for_each_tile_of(
        formulas, outputs, t, values_of(y), [&](Index tile, const double* in, const double* out) {
          for (Index r = 0; r < rows_in_tile(points(), tile); ++r) {
            for (int j = 0; j < judged; ++j) {
              if (std::isfinite(out[j * tile_rows + r])) continue;
              std::string state;
              for (int a = 0; a < width(); ++a)
                state += fmt::format("{}{} = {:g}", a > 0 ? " and " : ", where initially ",
                                     inputs_[a].name, in[a * tile_rows + r]);
              throw OptionError(
                  given_.key, fmt::format("{} {} at {}{}", what, non_finite(out[j * tile_rows + r]),
                                          sites_.describe(tile * tile_rows + r), state));
            }
          }
        });
  };
  require_finite(of_density_, 2, 1, "is");
  require_finite(of_slopes_, width(), width(), "its derivative is");
}

KnownFormulas::Forces LocalDensity::known_forces() {
  const auto visit_sites = [this](const Path& path, KnownFormulas::SiteVisitor visit) {
    const int terms = path.degree() + 1;
    const Columns values = values_of(path.terms(0));
    std::vector<double> site((width() + sites_.variables.size()) * terms);
    for (Index point = 0; point < points(); ++point) {
      for (int j = 0; j < values.count; ++j) site[j] = values[j][point];
      for (int v = 0; v < std::ssize(sites_.variables); ++v)
        sites_.fill(v, point, {&site[values.count + v * terms], 1});
      if (!visit(site.data())) return;
    }
  };
  std::vector<Formula> formulas = given_.further_slopes;
  formulas.push_back(given_.density);
  return {std::move(formulas), names_of(inputs_), sites_.variables,
          points() <= most_points_to_search, visit_sites};
}

}  // namespace hbvm
