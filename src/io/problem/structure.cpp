#include "models/structure/structure.hpp"

#include <fmt/core.h>

#include <cmath>

#include "base/ranks.hpp"
#include "io/problem/array_settings.hpp"
#include "io/problem/kinds.hpp"

namespace hbvm::io {
namespace {

std::vector<Index> read_unknowns(const Setting& setting) {
  if (setting.get_if<std::int64_t>()) return {setting.integer()};
  Ranks alone;
  const RankScope whole_list(alone);
  std::vector<Index> unknowns;
  for (const double value : read_vector(setting)) {
    if (value != std::floor(value) || std::abs(value) > 0x1p53) {
      setting.fail(fmt::format("{} is not the number of an unknown", value));
    }
    unknowns.push_back(static_cast<Index>(value));
  }
  return unknowns;
}

Structure::Load read_load(const Setting& setting, Facts& facts) {
  setting.with_keys({"vector", "amplitude"});
  Structure::Load load{.vector = read_vector(setting["vector"])};
  if (const Setting amplitude = setting["amplitude"]) load.amplitude = amplitude.formula({"t"});
  const std::string path = setting["vector"].path();
  facts.push_back({"load", fmt::format("{} times {}", path.empty() ? "a vector" : path,
                                       load.amplitude.text())});
  return load;
}

}  // namespace

Setup read_structure(const ModelInput& input, Facts& facts) {
  const Setting& model = input.model;
  const Setting& initial = input.initial;
  model.with_keys({"kind", "stiffness", "mass", "damping", "rayleigh", "fixed", "load", "potential",
                   "sampling", "weights"});
  initial.with_keys({"u", "v"});

  Structure structure{.stiffness = read_noted_matrix(model["stiffness"], facts)};
  if (const Setting mass = model["mass"]) structure.mass = read_noted_matrix(mass, facts);
  if (const Setting damping = model["damping"])
    structure.damping = read_noted_matrix(damping, facts);
  if (const Setting rayleigh = model["rayleigh"]) {
    const std::vector<Setting> factors = rayleigh.list(2);
    structure.rayleigh = {factors[0].number(), factors[1].number()};
    facts.push_back(
        {"rayleigh", fmt::format("{:g} M + {:g} K", structure.rayleigh[0], structure.rayleigh[1])});
  }
  if (const Setting fixed = model["fixed"]) {
    structure.fixed = read_unknowns(fixed);
    facts.push_back({"fixed", fmt::format("{} of the unknowns", structure.fixed.size())});
  }
  if (const Setting loads = model["load"]) {
    for (const Setting& load : loads.one_or_list())
      structure.load.push_back(read_load(load, facts));
  }
  read_noted(model["potential"], {"u"}, structure.potential, facts);
  if (const Setting sampling = model["sampling"]) {
    structure.sampling = read_noted_matrix(sampling, facts);
  }
  if (const Setting weights = model["weights"]) structure.weights = read_vector(weights);
  if (const Setting u = initial["u"]) structure.u = read_indexed_field(u);
  if (const Setting v = initial["v"]) structure.v = read_indexed_field(v);
  structure.start = input.start;
  return build_structure(std::move(structure));
}

}  // namespace hbvm::io
