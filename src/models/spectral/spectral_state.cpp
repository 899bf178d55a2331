#include "models/spectral/spectral_state.hpp"

#include <cmath>

#include "linalg/block_ops.hpp"
#include "models/spectral/local_density.hpp"

namespace hbvm {
namespace {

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
  SeriesConverter converter_;
  LocalDensity density_;
};

}  // namespace

SeriesConverter::SeriesConverter(const Series& series, int fields) : modes_(series.modes()) {
  for (int field = 0; field < fields; ++field)
    samplers_.emplace_back(series, series.grid(), Orders{}, FieldRows{field, fields});
}

void SeriesConverter::to_table(std::span<const double> state, std::span<double> table) {
  for (Index field = 0; field < std::ssize(samplers_); ++field)
    samplers_[field].sample({state.data(), std::ssize(state), 1},
                            {&table[field * modes_], modes_, 1});
}

std::vector<double> SeriesConverter::to_state(std::vector<double> table) {
  std::vector<double> state(table.size());
  for (Index field = 0; field < std::ssize(samplers_); ++field)
    samplers_[field].add_transposed({&table[field * modes_], modes_, 1},
                                    {state.data(), std::ssize(state), 1});
  return state;
}

Setup spectral_setup(const std::shared_ptr<const Series>& series, Layout layout,
                     const std::vector<InitialField>& initial) {
  const auto fields = static_cast<int>(layout.fields.size());
  const Sites points = grid_sites(series->grid());
  std::vector<double> table(points.count * fields);
  for (int field = 0; field < fields; ++field)
    sample(initial[field], points, "initial." + layout.fields[field],
           std::span(table).subspan(field * points.count, points.count));
  const auto converter = std::make_shared<SeriesConverter>(*series, fields);
  const std::vector<Derivative> derivatives =
      all_derivatives(layout.fields, static_cast<int>(series->axes().size()));

  Setup setup{.initial = converter->to_state(std::move(table)), .layout = std::move(layout)};
  setup.present = [converter](double /*t*/, std::span<const double> state, std::span<double> out) {
    converter->to_table(state, out);
  };
  SeriesQuantities& quantities = setup.series.emplace();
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
