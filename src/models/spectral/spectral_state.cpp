#include "models/spectral/spectral_state.hpp"

#include <cmath>

#include "linalg/block_ops.hpp"
#include "models/spectral/local_density.hpp"

namespace hbvm {
namespace {

// A band this wide holds some waves of either parity, even on a small grid.
constexpr double finest_band = 0.1, least_waves_in_band = 2;

// A field is measured by no less than this part of the largest, since it may pass through zero.
constexpr double least_field_size = 0.01;

// Turns a state into its table and back.
class Converter {
 public:
  Converter(const Series& series, int fields) : modes_(series.modes()) {
    for (int field = 0; field < fields; ++field)
      samplers_.emplace_back(series, series.grid(), Orders{}, FieldRows{field, fields});
  }

  void to_table(std::span<const double> state, std::span<double> table) {
    for (Index field = 0; field < std::ssize(samplers_); ++field)
      samplers_[field].sample({state.data(), std::ssize(state), 1},
                              {&table[field * modes_], modes_, 1});
  }

  std::vector<double> to_state(std::vector<double> table) {
    std::vector<double> state(table.size());
    for (Index field = 0; field < std::ssize(samplers_); ++field)
      samplers_[field].add_transposed({&table[field * modes_], modes_, 1},
                                      {state.data(), std::ssize(state), 1});
    return state;
  }

 private:
  Index modes_;
  std::vector<Sampler> samplers_;
};

// The integral of a density with derivatives, from a table.
class Integral {
 public:
  Integral(std::shared_ptr<const Series> series, const Formula& density,
           std::vector<Derivative> derivatives, int fields)
      : series_(std::move(series)),
        converter_(*series_, fields),
        density_(*series_, {density, std::move(derivatives), fields, {}, {}, "invariants"}) {}

  double operator()(double t, std::span<const double> table) {
    const Block state = to_column(converter_.to_state({table.begin(), table.end()}));
    return series_->grid().cell_volume() * density_.sum(t, state).sum.value();
  }

 private:
  std::shared_ptr<const Series> series_;
  Converter converter_;
  LocalDensity density_;
};

double shortest_part(const Series& series, int axis_number, std::span<const double> state) {
  const AxisSeries& axis = series.axes()[axis_number];
  const Index fields = std::ssize(state) / series.modes(), n = axis.modes();
  const Index stride = series.grid().stride(axis_number) * fields;
  const double waves = static_cast<double>(n) / (axis.is_periodic() ? 2 : 1);
  const double from = std::max(0.5, 1 - std::max(finest_band, least_waves_in_band / waves));
  Index first = n;
  while (first > 0 && axis.fineness(first - 1) > from) --first;
  std::vector<double> whole(fields), shortest(fields);
  for (Index line = 0; line < std::ssize(state); line += n * stride) {
    for (Index i = 0; i < n * stride; i += fields) {
      for (Index field = 0; field < fields; ++field) {
        const double square = state[line + i + field] * state[line + i + field];
        whole[field] += square;
        if (i >= first * stride) shortest[field] += square;
      }
    }
  }
  const double least = std::pow(least_field_size, 2) * std::ranges::max(whole);
  double part = 0;
  for (Index field = 0; field < fields && least > 0; ++field)
    part = std::max(part, std::sqrt(shortest[field] / std::max(whole[field], least)));
  return part;
}

}  // namespace

Setup spectral_setup(const std::shared_ptr<const Series>& series, Layout layout,
                     const std::vector<InitialField>& initial) {
  const auto fields = static_cast<int>(layout.fields.size());
  const Sites points = grid_sites(series->grid());
  std::vector<double> table(points.count * fields);
  for (int field = 0; field < fields; ++field)
    sample(initial[field], points, "initial." + layout.fields[field],
           std::span(table).subspan(field * points.count, points.count));
  const auto converter = std::make_shared<Converter>(*series, fields);
  const std::vector<Derivative> derivatives =
      all_derivatives(layout.fields, static_cast<int>(series->axes().size()));

  Setup setup{.initial = converter->to_state(std::move(table)), .layout = std::move(layout)};
  setup.present = [converter](double /*t*/, std::span<const double> state, std::span<double> out) {
    converter->to_table(state, out);
  };
  SeriesQuantities& quantities = setup.series.emplace();
  if (series->grid().accuracy == spectral_accuracy)
    quantities.shortest_part = [series](int axis, std::span<const double> state) {
      return shortest_part(*series, axis, state);
    };
  quantities.derivatives = names_of(std::vector(derivatives.begin() + fields, derivatives.end()));
  quantities.integral_of = [series, derivatives,
                            fields](const Formula& density) -> SeriesQuantities::OfTable {
    const auto integral = std::make_shared<Integral>(
        series, with_sorted_derivatives(density, derivatives), derivatives, fields);
    return [integral](double t, std::span<const double> values) { return (*integral)(t, values); };
  };
  return setup;
}

}  // namespace hbvm
