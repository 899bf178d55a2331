#include "system/kind.hpp"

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
    particles.pair = input.formula("pair", model.pair, pair_variables);
    return build_particles(particles);
  };
  return {.name = "particles",
          .equation = "H = sum of m |v|^2 / 2, and of pair over all pairs",
          .keys = {{"bodies", &model.bodies, Key::required}, {"pair", &model.pair, Key::required}},
          .layout = layout,
          .build = build};
}

}  // namespace hbvm
