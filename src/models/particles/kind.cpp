#include "system/kind.hpp"

#include <fmt/core.h>

#include "base/option_error.hpp"
#include "models/particles/particles.hpp"

namespace hbvm {
namespace {

ParticlesInput by_fields(const std::vector<models::Body>& bodies) {
  using models::Body;
  ParticlesInput particles;
  for (const Body& body : bodies) {
    particles.names.push_back(body.name);
    particles.masses.push_back(body.mass);
  }
  for (const auto field : body_members) {
    for (const Body& body : bodies) particles.state.push_back(body.*field);
  }
  return particles;
}

// A name comes before a number.
std::vector<std::array<int, 2>> rods_of(const models::Particles& model) {
  std::map<std::string, int> bodies;
  for (int i = 0; i < std::ssize(model.bodies); ++i) bodies.emplace(model.bodies[i].name, i);
  for (int i = 0; i < std::ssize(model.bodies); ++i) bodies.emplace(std::to_string(i + 1), i);
  std::vector<std::array<int, 2>> rods;
  for (const Names& ends : model.rods) {
    const std::string key = fmt::format("model.rods[{}]", rods.size() + 1);
    if (ends.size() != 2)
      throw OptionError(key, R"(expected a pair of bodies, as in rods = [["a", "b"]])");
    for (const std::string& end : ends) {
      if (bodies.contains(end)) continue;
      throw OptionError(key, fmt::format("'{}' is neither a body's name nor a number from 1 to {}",
                                         end, model.bodies.size()));
    }
    rods.push_back({bodies[ends[0]], bodies[ends[1]]});
  }
  return rods;
}

}  // namespace

template <>
Kind kind_of(models::Particles& model) {
  const auto layout = [&](const Initial&) {
    const ParticlesInput particles = by_fields(model.bodies);
    return Layout::of_bodies(particles.names, particles.masses);
  };
  const auto build = [&](ModelInput& input) {
    input.note("bodies", std::to_string(model.bodies.size()));
    ParticlesInput particles = by_fields(model.bodies);
    particles.potential = input.formula("potential", model.potential, {"x", "y", "z", "mass", "t"});
    particles.rods = rods_of(model);
    particles.start = input.start;
    if (!model.rods.empty()) input.note("rods", std::to_string(model.rods.size()));
    if (!model.pair.empty()) {
      particles.pair = input.formula("pair", model.pair, pair_variables);
    } else if (model.rods.empty() && particles.potential.constant() == 0.0) {
      throw OptionError("model.pair", "this key is missing; expected a formula of r, m1 and m2");
    }
    return build_particles(particles);
  };
  return {.name = "particles",
          .equation = "H = sum of m |v|^2 / 2, and of pair over all pairs",
          .keys = {{"bodies", &model.bodies, Key::required},
                   {"pair", &model.pair},
                   {"potential", &model.potential},
                   {"rods", &model.rods}},
          .layout = layout,
          .build = build};
}

}  // namespace hbvm
