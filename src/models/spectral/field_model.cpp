#include "models/spectral/field_model.hpp"

#include <fmt/core.h>

#include <limits>

#include "linalg/block_ops.hpp"
#include "models/grid/coordinate_ranges.hpp"
#include "models/spectral/energy_split.hpp"
#include "models/spectral/field_jacobian.hpp"
#include "models/spectral/spectral_state.hpp"
#include "system/checks.hpp"

namespace hbvm {
namespace {

// The state holds the coefficients of the fields' series. There the quadratic terms of H with
// constant coefficients make a linear part with a small block for each wavenumber.
class FieldModel final : public FirstOrderModel, public PairedModel {
 public:
  FieldModel(std::shared_ptr<const Series> series, const FieldInput& field,
             const std::vector<Derivative>& derivatives, const EnergySplit& split)
      : series_(std::move(series)),
        fields_(static_cast<int>(field.layout.fields.size())),
        loads_(field.loads),
        structure_(field.structure),
        quadratic_terms_(split.quadratic),
        rest_(*series_, {split.rest, derivatives, fields_, field.structure, field.further_slopes,
                         field.key, field.factor}),
        jacobian_({*series_, fields_, field.structure, split.quadratic,
                   field.layout.pairing == Layout::Pairing::complex, field.start},
                  rest_) {
    if (!field.further_slopes.empty())
      unconserved_.emplace(*series_,
                           LocalDensity::Input{0, derivatives, fields_, identity_symbol(fields_),
                                               field.further_slopes, field.key});
    traits_ = {.rows = series_->modes() * fields_,
               .has_energy = true,
               .energy_depends_on_time = field.density.depends_on("t"),
               .degree = field.density.degree(names_of(derivatives)),
               .energy_weight = series_->grid().cell_volume()};
    for (const Formula& slope : field.further_slopes) {
      if (slope.depends_on("t") || slope.degree(names_of(derivatives)).value_or(2) > 1)
        traits_.degree.reset();
    }
    traits_.linear = !has_rest();
    traits_.holds_series = true;
    traits_.interleaved_fields = field.layout.pairing == Layout::Pairing::complex ? 1 : fields_;
  }

  const Operator* linear_part() const override {
    if (!rate_) rate_.emplace(matrix_of(structure_, quadratic_terms_, *series_, fields_));
    return &*rate_;
  }
  bool has_rest() const override { return rest_.width() > 0; }
  MappedTerm* mapped_term() override { return has_rest() ? &rest_ : nullptr; }
  MappedTerm* unconserved_slopes() override { return unconserved_ ? &*unconserved_ : nullptr; }
  void rest(std::span<const double> times, ConstColumns y, Columns r) override {
    rest_.apply(times, y, r);
  }

  bool has_jacobian() const override { return true; }
  const SparseMatrix* jacobian(double t, ConstColumns y) override {
    return &jacobian_.of_rest(t, y);
  }

  Fit pair_fit() override { return jacobian_.pair_fit(); }
  PairForm pair_form(double t, ConstColumns y, double shift) override {
    return jacobian_.pair_form(t, y, shift);
  }

  Energy energy(double t, ConstColumns state) override {
    if (!quadratic_) quadratic_.emplace(matrix_of(quadratic_terms_, *series_, fields_));
    Energy energy = sum_energy(traits_.rows, [&](Index tile, TileEnergy& terms) {
      terms.add_quadratic(&*quadratic_, tile, state);
    });
    return traits_.energy_weight * (energy += rest_.sum(t, state));
  }

  KnownFormulas formulas() const override {
    KnownFormulas known;
    if (!has_rest()) return known;
    known.forces.push_back(rest_.known_forces());
    known.loads = loads_;
    known.coordinates = coordinate_ranges(series_->grid());
    return known;
  }

  void check(double t, std::span<const double> initial) { rest_.check(t, to_column(initial)); }

 private:
  std::shared_ptr<const Series> series_;
  int fields_;
  std::vector<Formula> loads_;
  Symbol structure_, quadratic_terms_;
  mutable std::optional<SparseOperator> rate_;  // these two are made when first needed
  std::optional<SparseOperator> quadratic_;
  mutable LocalDensity rest_;
  FieldJacobian jacobian_;
  std::optional<LocalDensity> unconserved_;
};

void check_size(const Layout& layout) {
  const std::string what =
      fmt::format("{} fields on a grid of {} points", layout.fields.size(), layout.rows());
  if (layout.size() > std::numeric_limits<std::int32_t>::max())
    throw OptionError("model.cells", what + " are too many unknowns to number");
  constexpr double bytes_per_unknown = 200;  // ten vectors and four sparse matrices
  check_memory(bytes_per_unknown * static_cast<double>(layout.size()), "model.cells", what);
}

std::unique_ptr<FieldModel> model_of(const std::shared_ptr<const Series>& series,
                                     FieldInput field) {
  const std::vector<Derivative> derivatives =
      all_derivatives(field.layout.fields, static_cast<int>(series->axes().size()));
  for (const SymbolTerm& term : field.structure) {
    if (const std::optional<int> axis = series->axis_that_refuses(term.orders)) {
      throw OptionError("model.structure",
                        fmt::format("the walls of the {0} axis cannot take an odd power of d_{0}; "
                                    "make that axis periodic",
                                    "xyz"[*axis]));
    }
  }
  field.density = with_sorted_derivatives(field.density, derivatives);
  EnergySplit split = split_energy(field.density, derivatives, *series, field.key);
  // The factor stands for all of the potential, so none of that may go into the linear part.
  const EnergySplit potential =
      field.factor ? EnergySplit{{}, field.potential}
                   : split_energy(field.potential, derivatives, *series, field.key);
  split.rest = split.rest + potential.rest;
  split.quadratic.insert(split.quadratic.end(), potential.quadratic.begin(),
                         potential.quadratic.end());
  field.density = field.density + field.potential;
  return std::make_unique<FieldModel>(series, field, derivatives, split);
}

}  // namespace

std::unique_ptr<FirstOrderModel> field_model(const std::shared_ptr<const Series>& series,
                                             const FieldInput& field) {
  return model_of(series, field);
}

Setup build_field(FieldInput field) {
  check_size(field.layout);
  const auto series = std::make_shared<const Series>(field.layout.grid);
  auto model = model_of(series, field);
  Setup setup = spectral_setup(series, std::move(field.layout), field.initial);
  model->check(field.start, setup.initial);
  setup.model = std::move(model);
  return setup;
}

}  // namespace hbvm
