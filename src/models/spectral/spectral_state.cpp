#include "models/spectral/spectral_state.hpp"

#include <cmath>

#include "linalg/block_ops.hpp"
#include "models/spectral/local_density.hpp"

namespace hbvm {
namespace {

// A band this wide holds some waves of either parity, even on a small grid.
constexpr double finest_band = 0.1, least_waves_in_band = 2;

// Turns a state into its table and back.
class Converter {
 public:
  Converter(const Series& series, int fields, Arrangement arrangement)
      : modes_(series.modes()), is_interleaved_(arrangement == Arrangement::interleaved), fields_(fields) {
    for (int field = 0; field < (is_interleaved_ ? fields : 1); ++field)
      samplers_.emplace_back(series, series.grid(), Orders{}, FieldRows{field, is_interleaved_ ? fields : 1});
  }

  void to_table(std::span<const double> state, std::span<double> table) {
    for (int field = 0; field < fields_; ++field)
      sampler(field).sample({state.data() + start(field), modes_, 1}, {table.data() + field * modes_, modes_, 1});
  }

  std::vector<double> to_state(std::vector<double> table) {
    std::vector<double> state(table.size());
    for (int field = 0; field < fields_; ++field)
      sampler(field).add_transposed({table.data() + field * modes_, modes_, 1}, {state.data() + start(field), modes_, 1});
    return state;
  }

  Index start(int field) const { return is_interleaved_ ? 0 : field * modes_; }

 private:
  Sampler& sampler(int field) { return samplers_[is_interleaved_ ? field : 0]; }

  Index modes_;
  bool is_interleaved_;
  int fields_;
  std::vector<Sampler> samplers_;
};

// The integral of a density with derivatives, from a table.
class Integral {
 public:
  Integral(std::shared_ptr<const Series> series, const Formula& density, std::vector<Derivative> derivatives, int fields)
      : series_(std::move(series)),
        converter_(*series_, fields, Arrangement::interleaved),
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

}  // namespace

Setup spectral_setup(const std::shared_ptr<const Series>& series, Layout layout, Arrangement arrangement,
                     const std::vector<InitialField>& initial) {
  const auto fields = static_cast<int>(layout.fields.size());
  const Sites points = grid_sites(series->grid());
  std::vector<double> table(points.count * fields);
  for (int field = 0; field < fields; ++field)
    sample(initial[field], points, "initial." + layout.fields[field], std::span(table).subspan(field * points.count, points.count));
  const auto converter = std::make_shared<Converter>(*series, fields, arrangement);
  const std::vector<Derivative> derivatives = all_derivatives(layout.fields, static_cast<int>(series->axes().size()));

  Setup setup{.initial = converter->to_state(std::move(table)), .layout = std::move(layout)};
  setup.present = [converter](double /*t*/, std::span<const double> state, std::span<double> out) { converter->to_table(state, out); };
  setup.holds_series = true;
  setup.derivatives = names_of(std::vector(derivatives.begin() + fields, derivatives.end()));
  setup.integral_of = [series, derivatives, fields](const Formula& density) -> StateFunction {
    const auto integral = std::make_shared<Integral>(series, with_sorted_derivatives(density, derivatives), derivatives, fields);
    return [integral](double t, std::span<const double> values) { return (*integral)(t, values); };
  };
  return setup;
}

std::vector<double> shortest_parts(const Series& series, ConstColumns state, int interleaved_fields) {
  std::vector<double> parts(series.axes().size());
  for (int column = 0; column < state.count; ++column) {
    for (int field = 0; field < interleaved_fields; ++field) {
      const double* values = state[column].data() + field;
      for (size_t a = 0; a < parts.size(); ++a) {
        const AxisSeries& axis = series.axes()[a];
        const Index stride = series.grid().stride(static_cast<int>(a)), n = axis.modes();
        const double waves = static_cast<double>(axis.is_periodic() ? n / 2 : n);
        const double from = std::max(0.5, 1 - std::max(finest_band, least_waves_in_band / waves));
        Index first = n;
        while (first > 0 && axis.fineness(first - 1) > from) --first;
        std::array<double, 2> squares{};  // of the longer and of the shortest waves
        for (Index line = 0; line < series.modes(); line += n * stride) {
          for (Index i = 0; i < n * stride; ++i) squares[i >= first * stride ? 1 : 0] += std::pow(values[(line + i) * interleaved_fields], 2);
        }
        if (squares[1] > 0) parts[a] = std::max(parts[a], std::sqrt(squares[1] / (squares[0] + squares[1])));
      }
    }
  }
  return parts;
}

}  // namespace hbvm
