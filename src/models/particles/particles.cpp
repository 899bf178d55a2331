#include "models/particles/particles.hpp"

#include <fmt/core.h>

#include <algorithm>
#include <cmath>
#include <numeric>
#include <set>

#include "models/particles/particle_model.hpp"
#include "system/checks.hpp"

namespace hbvm {
namespace {

[[noreturn]] void refuse(const std::string& cause) { throw OptionError("model.bodies", cause); }

void check_bodies(const ParticlesInput& particles) {
  const size_t count = particles.names.size();
  if (count == 0) refuse("there are no bodies");
  std::set<std::string_view> seen;
  for (size_t i = 0; i < count; ++i) {
    const std::string& name = particles.names[i];
    const double mass = particles.masses[i];
    if (name.empty()) refuse(fmt::format("body {} has no name", i + 1));
    if (!seen.insert(name).second) refuse(fmt::format("two bodies are named '{}'", name));
    if (!(mass >= 0) || std::isinf(mass)) {
      refuse(fmt::format("the mass of '{}' is {}, but must be positive", name, mass));
    }
    if (mass == 0 && !is_proportional_to_masses(particles.pair)) {
      refuse(fmt::format(
          "the mass of '{}' is 0, which needs a model.pair of the form m1 * m2 * f(r)", name));
    }
    for (size_t field = 0; field < body_fields.size(); ++field) {
      const double value = particles.state[field * count + i];
      if (std::isfinite(value)) continue;
      refuse(fmt::format("{} of '{}' is {}", body_fields[field], name, non_finite(value)));
    }
  }
}

void check_places(const ParticlesInput& particles) {
  const size_t count = particles.names.size();
  const auto place = [&](size_t i) {
    return std::array{particles.state[i], particles.state[count + i],
                      particles.state[2 * count + i]};
  };
  std::vector<size_t> order(count);
  std::iota(order.begin(), order.end(), 0);
  std::ranges::stable_sort(order, {}, place);
  if (const auto twin = std::ranges::adjacent_find(order, {}, place); twin != order.end()) {
    refuse(fmt::format("'{}' and '{}' are at the same place", particles.names[twin[0]],
                       particles.names[twin[1]]));
  }
}

}  // namespace

Setup build_particles(const ParticlesInput& particles) {
  check_bodies(particles);
  check_places(particles);
  auto model = std::make_unique<ParticleModel>(particles.masses, particles.pair);
  if (const auto pair = model->first_singular_pair(particles.state)) {
    throw OptionError("model.pair",
                      fmt::format("it or its derivative is not finite between '{}' and '{}'",
                                  particles.names[pair->first], particles.names[pair->second]));
  }
  Setup setup{.model = std::move(model),
              .initial = particles.state,
              .layout = Layout::of_bodies(particles.names, particles.masses)};
  if (const auto massless = std::ranges::count(particles.masses, 0.0); massless > 0) {
    setup.notes.push_back(fmt::format(
        "Bodies without mass: {}. They follow the others, and add nothing to H.", massless));
  }
  if (!particles.pair.is_smooth({"r"})) {
    setup.notes.emplace_back(
        "model.pair has kinks. Under a tolerance the steps end on them; a fixed step crosses them, "
        "and does not keep the energy to round-off.");
  }
  return setup;
}

}  // namespace hbvm
