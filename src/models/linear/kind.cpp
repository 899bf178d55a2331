#include "system/kind.hpp"

#include "base/option_error.hpp"
#include "models/linear/linear.hpp"

namespace hbvm {

template <>
Kind kind_of(models::Linear& model) {
  const auto layout = [&](const Initial&) {
    return Layout::of_unknowns({"y"}, Layout::Pairing::none,
                               Partition::even(model.matrix.columns()));
  };
  const auto build = [&](ModelInput& input) {
    if (!input.initial.contains("y"))
      throw OptionError("initial.y", "this key is missing; expected a number or a formula");
    return build_linear(
        {std::move(model.matrix), std::move(model.energy), input.field("y", {"i"})});
  };
  return {.name = "linear",
          .equation = "y' = G y",
          .splits = true,
          .takes_rate = true,
          .keys = {{"matrix", &model.matrix, Key::required}, {"energy", &model.energy}},
          .layout = layout,
          .build = build};
}

}  // namespace hbvm
