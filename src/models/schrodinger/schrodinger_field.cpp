#include "models/schrodinger/schrodinger_field.hpp"

#include "models/spectral/stencil_twin.hpp"
#include "system/checks.hpp"
#include "system/sites.hpp"

namespace hbvm {

namespace {

// With ψ = re + i im, the equation is re_t = ½ δH/δim and im_t = −½ δH/δre.
FieldInput field_of(const SchrodingerInput& model) {
  const Formula re = Formula::variable("re"), im = Formula::variable("im");
  const auto axes = static_cast<int>(model.grid.axes.size());
  FieldInput field{
      .layout = Layout::of_grid({"re", "im"}, Layout::Pairing::complex, model.grid),
      .density = model.dispersion * (gradient_square("re", axes) + gradient_square("im", axes)),
      .structure = {{0, 1, {}, 0.5}, {1, 0, {}, -0.5}},
      .start = model.start,
      .potential = model.potential.substitute("rho", re * re + im * im),
      .key = "model.potential"};
  if (model.absorption.constant() != 0.0) {
    if (model.keeps_norm)
      throw OptionError("method.keep", "model.absorption does not conserve the norm");
    sample(model.absorption, grid_sites(model.grid), "model.absorption");
    field.further_slopes = {2 * model.absorption * im, -2 * model.absorption * re};
  }
  if (model.keeps_norm) field.factor = 2 * model.potential.derivative("rho");
  return field;
}

}  // namespace

bool needs_series(const SchrodingerInput& model) {
  return model.grid.accuracy == spectral_accuracy || model.potential.depends_on("t") ||
         model.absorption.constant() != 0.0 || model.keeps_norm;
}

Setup build_schrodinger_field(const SchrodingerInput& model) {
  FieldInput field = field_of(model);
  field.initial = {model.re, model.im};
  return build_field(std::move(field));
}

// On one axis, a banded solve takes in any potential for next to nothing.
TwinOffer twin_offer_of(const SchrodingerInput& model) {
  const FieldInput field = field_of(model);
  const bool loses = may_step_over_peaks(field) ||
                     (model.grid.axes.size() == 1 && model.potential.depends_on("x"));
  return {.make_twin = [field] { return twin_of(field, TwinOrder::by_point); },
          .twin_gain = loses ? TwinOffer::Gain::never : TwinOffer::Gain::always};
}

}  // namespace hbvm
