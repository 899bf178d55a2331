#include "system/kind.hpp"

#include <fmt/core.h>

#include "models/structure/given_loads.hpp"
#include "system/labels.hpp"

namespace hbvm {
namespace {

Setup build(models::Structure& model, ModelInput& input) {
  const auto [a, b] = model.rayleigh;
  if (a != 0 || b != 0) input.note("rayleigh", fmt::format("{:g} M + {:g} K", a, b));
  if (model.modal_damping != 0) {
    input.note("modal_damping",
               fmt::format("{:g}% of critical in every mode", 100 * model.modal_damping));
  }
  if (!model.fixed.empty())
    input.note("fixed", fmt::format("{} of the unknowns", model.fixed.size()));
  std::vector<std::string> notes;
  std::vector<StructureInput::Load> loads = take_loads(model, input);
  std::vector<StructureInput::Ground> ground = take_ground(model, input, notes);
  Setup setup = build_structure({.stiffness = std::move(model.stiffness),
                                 .mass = std::move(model.mass),
                                 .damping = std::move(model.damping),
                                 .rayleigh = model.rayleigh,
                                 .fixed = std::move(model.fixed),
                                 .load = std::move(loads),
                                 .potential = input.formula("potential", model.potential, {"u"}),
                                 .sampling = std::move(model.sampling),
                                 .weights = std::move(model.weights),
                                 .u = input.field("u", {"i"}),
                                 .v = input.field("v", {"i"}),
                                 .start = input.start,
                                 .ground = std::move(ground),
                                 .modal_damping = model.modal_damping});
  setup.notes.insert(setup.notes.end(), notes.begin(), notes.end());
  setup.layout.labels = std::move(model.labels);
  if (!model.mesh.points.empty()) setup.layout.mesh = std::make_shared<Mesh>(std::move(model.mesh));
  return setup;
}

}  // namespace

template <>
Kind kind_of(models::Structure& model) {
  const auto layout = [&](const Initial&) {
    Layout rows = Layout::of_unknowns({"u", "v"}, Layout::Pairing::motion,
                                      Partition::of(model.stiffness.rows()));
    check_labels(model.labels, rows.rows());
    rows.labels = model.labels;
    return rows;
  };
  return {.name = "structure",
          .equation = "M u'' + C u' + K u + grad V(u) = load(t)",
          .splits = true,
          .keys = {{"labels", &model.labels},
                   {"stiffness", Key::Labelled{&model.stiffness, &model.labels}, Key::required},
                   {"mass", Key::Labelled{&model.mass, &model.labels}},
                   {"damping", Key::Labelled{&model.damping, &model.labels}},
                   {"rayleigh", &model.rayleigh},
                   {"fixed", Key::Unknowns{&model.fixed, &model.labels}},
                   {"load", &model.load},
                   {"potential", &model.potential},
                   {"sampling", &model.sampling},
                   {"weights", Key::OwnRows{&model.weights}},
                   {"ground", &model.ground},
                   {"modal_damping", &model.modal_damping},
                   {"mesh", &model.mesh}},
          .layout = layout,
          .build = [&](ModelInput& input) { return build(model, input); }};
}

}  // namespace hbvm
