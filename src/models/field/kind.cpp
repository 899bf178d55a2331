#include "models/field/structure_symbol.hpp"
#include "models/grid/grid_keys.hpp"
#include "models/spectral/field_model.hpp"
#include "system/variable_names.hpp"

namespace hbvm {
namespace {

constexpr size_t most_fields = 32;  // each wavenumber has a dense block of this size

Layout layout_of(const models::Fields& model) {
  const Grid grid = grid_of(model);
  check_variable_names(model.fields, "model.fields", coordinate_names(grid));
  if (model.fields.size() > most_fields)
    throw OptionError("model.fields", fmt::format("has {} names; the limit is {}",
                                                  model.fields.size(), most_fields));
  for (const Derivative& derivative :
       all_derivatives(model.fields, static_cast<int>(grid.axes.size()))) {
    if (derivative.orders == Orders{} || std::ranges::count(model.fields, derivative.name) == 0)
      continue;
    throw OptionError("model.fields", fmt::format("the name '{}' is taken by a derivative of {}",
                                                  derivative.name, model.fields[derivative.field]));
  }
  return Layout::of_grid(model.fields, Layout::Pairing::none, grid);
}

Setup build(const models::Fields& model, ModelInput& input) {
  FieldInput field{.layout = layout_of(model), .start = input.start};
  const Names place = note_grid(field.layout.grid, input);
  const auto axes = static_cast<int>(place.size());
  field.density = input.formula(
      "H", model.H, with(names_of(all_derivatives(model.fields, axes)), with(place, {"t"})));
  field.structure =
      structure_symbol(model.structure, static_cast<int>(model.fields.size()), axes, input);
  for (const std::string& name : model.fields) field.initial.push_back(input.field(name, place));
  return build_field(std::move(field));
}

}  // namespace

template <>
Kind kind_of(models::Fields& model) {
  return {.name = "field",
          .equation = "y_t = J dH/dy",
          .keys = with_grid_keys(model, {{"fields", &model.fields, Key::required},
                                         {"H", &model.H, Key::required},
                                         {"structure", &model.structure}}),
          .layout = [&](const Initial&) { return layout_of(model); },
          .build = [&](ModelInput& input) { return build(model, input); }};
}

}  // namespace hbvm
