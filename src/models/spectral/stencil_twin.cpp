#include "models/spectral/stencil_twin.hpp"

#include <bit>
#include <limits>
#include <numeric>

#include "formula/features.hpp"
#include "linalg/block_ops.hpp"
#include "models/spectral/local_density.hpp"
#include "models/spectral/spectral_state.hpp"

namespace hbvm {
namespace {

using Cells = SeriesTwin::Cells;
constexpr double round_off = std::numeric_limits<double>::epsilon();

// The waves that are left out of a state hold no more than the transforms' own noise, whatever the
// tolerance: an instability may grow from any seed that is larger.
constexpr double noise = 16 * round_off;

// The nonlinear term makes shorter waves, so the first cells are this many times those needed.
constexpr double margin = 1.2;

// Of the tolerance, for what a step's force lacks. Short waves follow their force and add up none.
constexpr double defect_share = 0.1;
constexpr double energy_roundings = 4;

// Powers of two, and one and a half times those: their transforms are the quickest.
int rung_from(double cells, int all) {
  constexpr int least_cells = 16;
  const double wanted = std::max<double>(cells, least_cells);
  const auto power = static_cast<int>(std::bit_ceil(static_cast<unsigned>(wanted)));
  const int below = 3 * power / 4;
  return std::min(all, below >= wanted ? below : power);
}

std::vector<Formula> formulas_of(const FieldInput& field) {
  std::vector<Formula> formulas = field.further_slopes;
  formulas.insert(formulas.end(), {field.density, field.potential});
  return formulas;
}

// Few points can stand for many only where all formulas are smooth, and the same everywhere.
bool is_uniform(const FieldInput& field) {
  const std::vector<Formula> formulas = formulas_of(field);
  const Features features = features_of(formulas, field.layout.fields, 0);
  return highest_degree(formulas, {"x", "y", "z"}) == 0 && features.branches.empty() &&
         features.samples.empty() && features.heights.empty();
}

// For each mode of a series, the same wave in a finer one.
class Embedding {
 public:
  Embedding() = default;
  Embedding(const Series& coarse, const Series& fine, int fields) : fields_(fields) {
    std::vector<std::vector<Series::Image>> along;
    for (size_t a = 0; a < coarse.axes().size(); ++a) {
      const AxisSeries &from = coarse.axes()[a], &to = fine.axes()[a];
      const auto ratio =
          static_cast<double>(to.axis().cells) / static_cast<double>(from.axis().cells);
      along.emplace_back();
      for (Index mode = 0; mode < from.modes(); ++mode) {
        const AxisSeries::Wave wave = from.derivative(mode, 0);
        const bool gains_sine = from.is_periodic() && 2 * wave.index == from.modes() && ratio > 1;
        along.back().push_back({to.mode_of(wave), std::sqrt(gains_sine ? ratio / 2 : ratio)});
      }
    }
    images_ = fine.products(along);
  }

  void to_fine(std::span<const double> coarse, std::span<double> fine) const {
    std::ranges::fill(fine, 0.0);
    for_each_row(
        [&](Index row, Index image, double factor) { fine[image] = factor * coarse[row]; });
  }
  void to_coarse(std::span<const double> fine, std::span<double> coarse) const {
    for_each_row(
        [&](Index row, Index image, double factor) { coarse[row] = fine[image] / factor; });
  }

 private:
  void for_each_row(const auto& visit) const {
    for (Index mode = 0; mode < std::ssize(images_); ++mode) {
      for (Index field = 0; field < fields_; ++field)
        visit(mode * fields_ + field, images_[mode].mode * fields_ + field, images_[mode].factor);
    }
  }

  Index fields_ = 1;
  std::vector<Series::Image> images_;
};

class StencilTwin final : public SeriesTwin {
 public:
  StencilTwin(const FieldInput& field, TwinOrder order)
      : field_(field),
        fields_(static_cast<int>(field.layout.fields.size())),
        order_(order),
        all_(std::make_shared<const Series>(field.layout.grid)),
        converter_(*all_, fields_),
        table_(all_->modes() * fields_),
        coefficients_(table_.size()) {}

  Cells all_cells() const override {
    Cells cells;
    for (const Axis& axis : all_->grid().axes) cells.push_back(static_cast<int>(axis.cells));
    return cells;
  }

  Cells cells_for(std::span<const double> state) override {
    Cells cells = all_cells();
    if (!is_uniform(field_)) return cells;
    analyse(state);
    const std::vector<double> sizes = sizes_of(coefficients_);
    for (int a = 0; a < std::ssize(cells); ++a) {
      const std::vector<double> power = power_along(*all_, a, coefficients_, sizes);
      Index last = std::ssize(power) - 1;
      for (double sum = power[last]; last > 0 && sum <= noise * noise;) sum += power[--last];
      cells[a] = rung_from(
          margin * static_cast<double>((all_->axes()[a].is_periodic() ? 2 : 1) * (last + 1)),
          cells[a]);
    }
    return cells;
  }

  Model& use(const Cells& cells) override {
    used_ = cells == finer_.cells ? std::move(finer_) : level_of(cells);
    finer_ = {};
    in_all_ = Embedding(*used_.series, *all_, fields_);
    return *used_.model;
  }

  Model& grow(const Cells& cells, std::vector<double>& series) override {
    in_all_.to_fine(series, coefficients_);
    Model& model = use(cells);
    series.resize(model.traits().rows);
    in_all_.to_coarse(coefficients_, series);
    return model;
  }

  void to_series(std::span<const double> state, std::span<double> series) override {
    analyse(state);
    in_all_.to_coarse(coefficients_, series);
  }

  void to_state(std::span<const double> series, std::span<double> state) override {
    in_all_.to_fine(series, coefficients_);
    converter_.to_table(coefficients_, order_ == TwinOrder::by_field ? state : table_);
    if (order_ == TwinOrder::by_point)
      for_each_place([&](Index in_state, Index in_table) { state[in_state] = table_[in_table]; });
  }

  // The nonlinear term and its energy are summed once more, over the next finer cells. That shows
  // the waves that are missing, and also those that are aliased to longer ones.
  Cells cells_after(const Step& step, double tolerance) override {
    const auto [t, h, energy, series, is_retaken] = step;
    const Cells all = all_cells();
    if (used_.cells == all || !used_.model->has_rest()) return used_.cells;
    if (!finer_.model) {
      Cells cells = used_.cells;
      for (size_t a = 0; a < cells.size(); ++a) cells[a] = rung_from(cells[a] + 1, all[a]);
      finer_ = level_of(cells);
      in_finer_ = Embedding(*used_.series, *finer_.series, fields_);
    }
    std::ranges::copy(series, used_.work[0].begin());
    in_finer_.to_fine(series, finer_.work[0]);
    const Energy coarse = used_.evaluate(t), fine = finer_.evaluate(t);
    const std::vector<double> sizes = sizes_of(finer_.work[0]);
    const Columns defect = finer_.work.slice(0, 1);
    in_finer_.to_fine(used_.work[1], defect[0]);
    add(h, finer_.work.slice(1, 1), -h, defect);

    const double energy_gap =
        std::abs((fine.sum.rounded - coarse.sum.rounded) + (fine.sum.error - coarse.sum.error));
    const double allowed = std::pow(std::max(defect_share * tolerance, noise), 2);
    std::vector<double> missing;
    double whole = 0;
    for (int a = 0; a < std::ssize(all); ++a) {
      const std::vector<double> power = power_along(*finer_.series, a, defect[0], sizes);
      const Index held = used_.cells[a] / (all_->axes()[a].is_periodic() ? 2 : 1);
      missing.push_back(std::accumulate(power.begin() + held, power.end(), 0.0));
      whole = std::accumulate(power.begin(), power.end(), 0.0);
    }
    if (whole <= allowed &&
        energy_gap <= energy_roundings * round_off * (fine.terms + std::abs(energy)))
      return used_.cells;
    // An axis stays as it is if far less is missing along it than along another.
    constexpr double far_less = 1e-4;
    Cells cells = finer_.cells;
    for (size_t a = 0; a < cells.size(); ++a) {
      if (is_retaken) cells[a] = rung_from(2 * cells[a], all[a]);
      if (missing[a] < far_less * std::ranges::max(missing)) cells[a] = used_.cells[a];
    }
    return cells == used_.cells ? finer_.cells : cells;
  }

 private:
  struct Level {
    // From the first column of `work`: the nonlinear term in the second, and its energy.
    Energy evaluate(double t) const {
      auto& rest = dynamic_cast<LocalDensity&>(*model->mapped_term());
      return model->traits().energy_weight *
             rest.apply_and_sum(t, work.slice(0, 1), work.slice(1, 1));
    }

    Cells cells;
    std::shared_ptr<const Series> series;
    std::unique_ptr<FirstOrderModel> model;
    Block work;
  };

  Level level_of(const Cells& cells) const {
    Grid grid = all_->grid();
    for (size_t a = 0; a < cells.size(); ++a) grid.axes[a].cells = cells[a];
    const auto series =
        cells == all_cells() ? all_ : std::make_shared<const Series>(grid, all_->grid());
    return {cells, series, field_model(series, field_), Block(series->modes() * fields_, 2)};
  }

  void for_each_place(const auto& visit) const {
    for (Index point = 0, points = all_->modes(); point < points; ++point) {
      for (Index field = 0; field < fields_; ++field)
        visit(point * fields_ + field, field * points + point);
    }
  }

  void analyse(std::span<const double> state) {
    std::ranges::copy(state, table_.begin());
    if (order_ == TwinOrder::by_point)
      for_each_place([&](Index in_state, Index in_table) { table_[in_table] = state[in_state]; });
    coefficients_ = converter_.to_state(table_);
  }

  // The square of each field's size. The parts of a complex field have one together.
  std::vector<double> sizes_of(std::span<const double> series) const {
    std::vector<double> squares(fields_);
    for (Index field = 0; field < fields_; ++field) {
      double sum = 0;
      for (Index row = field; row < std::ssize(series); row += fields_)
        sum += series[row] * series[row];
      squares[field] = sum;
    }
    if (field_.layout.pairing == Layout::Pairing::complex)
      squares.assign(2, squares[0] + squares[1]);
    return squares;
  }

  // For each index of a wavenumber along an axis: the squares, each over that of its field's size.
  std::vector<double> power_along(const Series& series, int axis, std::span<const double> values,
                                  std::span<const double> sizes) const {
    const AxisSeries& waves = series.axes()[axis];
    const Index n = waves.modes(), stride = series.grid().stride(axis) * fields_;
    std::vector<double> of_mode(n), power(waves.axis().cells / (waves.is_periodic() ? 2 : 1) + 1);
    for (Index field = 0; field < fields_; ++field) {
      const double weight = 1 / std::max(sizes[field], std::numeric_limits<double>::min());
      for (Index line = field; line < std::ssize(values); line += n * stride) {
        for (Index mode = 0; mode < n; ++mode) {
          double sum = 0;
          for (Index i = line + mode * stride; i < line + (mode + 1) * stride; i += fields_)
            sum += values[i] * values[i];
          of_mode[mode] += weight * sum;
        }
      }
    }
    for (Index mode = 0; mode < n; ++mode) power[waves.derivative(mode, 0).index] += of_mode[mode];
    return power;
  }

  FieldInput field_;
  int fields_;
  TwinOrder order_;
  std::shared_ptr<const Series> all_;
  SeriesConverter converter_;
  std::vector<double> table_, coefficients_;  // scratch, of the whole grid
  Level used_, finer_;
  Embedding in_all_, in_finer_;
};

}  // namespace

bool may_step_over_peaks(const FieldInput& field) {
  return field.layout.grid.points() > LocalDensity::most_points_to_search &&
         !features_of(formulas_of(field), field.layout.fields, 0).heights.empty();
}

std::unique_ptr<SeriesTwin> twin_of(const FieldInput& field, TwinOrder order) {
  return std::make_unique<StencilTwin>(field, order);
}

}  // namespace hbvm
