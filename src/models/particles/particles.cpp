#include "models/particles/particles.hpp"

#include <fmt/core.h>

#include <algorithm>
#include <cmath>
#include <numeric>
#include <set>

#include "models/particles/particle_model.hpp"
#include "system/checks.hpp"
#include "system/mechanics/constrained_start.hpp"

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
    if (!(mass >= 0)) {
      refuse(fmt::format("the mass of '{}' is {}, but must be positive", name, mass));
    }
    if (std::isinf(mass) && particles.pair.degree({"m1", "m2"}) != 0) {
      refuse(fmt::format("the mass of '{}' is infinite, which needs a model.pair without m1 and m2",
                         name));
    }
    if (mass == 0 && particles.potential.constant() != 0.0 &&
        !is_proportional_to(particles.potential, "mass")) {
      refuse(fmt::format(
          "the mass of '{}' is 0, which needs a model.potential of the form mass * f", name));
    }
    if (mass == 0 && particles.pair.constant() != 0.0 &&
        !is_proportional_to_masses(particles.pair)) {
      refuse(fmt::format(
          "the mass of '{}' is 0, which needs a model.pair of the form m1 * m2 * f(r)", name));
    }
    for (size_t field = 0; field < body_fields.size(); ++field) {
      const double value = particles.state[field * count + i];
      if (std::isinf(mass) && field >= 3 && value != 0)
        refuse(fmt::format("'{}' is held by its infinite mass, so its {} must be 0", name,
                           body_fields[field]));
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

double length_of(const ParticlesInput& particles, std::array<int, 2> rod) {
  const auto along = [&](size_t axis) {
    const double* x = &particles.state[axis * particles.names.size()];
    return x[rod[1]] - x[rod[0]];
  };
  return std::sqrt(along(0) * along(0) + along(1) * along(1) + along(2) * along(2));
}

void check_rods(const ParticlesInput& particles) {
  for (size_t i = 0; i < particles.rods.size(); ++i) {
    const auto [a, b] = particles.rods[i];
    const auto fail = [&](std::string_view cause) {
      throw OptionError(
          fmt::format("model.rods[{}]", i + 1),
          fmt::format("joins '{}' and '{}', {}", particles.names[a], particles.names[b], cause));
    };
    if (length_of(particles, {a, b}) == 0) fail("which are at the same place");
    if (particles.masses[a] == 0 || particles.masses[b] == 0) fail("and both need a mass");
    if (std::isinf(particles.masses[a]) && std::isinf(particles.masses[b]))
      fail("which are both held in place, so it is redundant");
  }
}

// Each is (r² − l²) / 2l, whose multiplier is the rod's tension.
Constraints::Input rod_constraints(const ParticlesInput& particles, const Layout& layout) {
  Constraints::Input input;
  const Index n = layout.rows();
  for (Index i = 0; i < 6 * n; ++i) input.variables.push_back(layout.entry_name(i / n, i % n));
  for (Index i = 0; i < 3 * n; ++i) {
    input.velocities.push_back(Formula::variable(input.variables[3 * n + i]));
    input.weights.push_back(1 / particles.masses[i % n]);
  }
  for (const std::array<int, 2>& rod : particles.rods) {
    const double length = length_of(particles, rod);
    Formula square;
    for (Index axis = 0; axis < 3; ++axis) {
      const Formula along = Formula::variable(input.variables[axis * n + rod[1]]) -
                            Formula::variable(input.variables[axis * n + rod[0]]);
      square = square + along * along;
    }
    input.constraints.push_back(0.5 / length * square - length / 2);
  }
  return input;
}

void check_field(const ParticlesInput& particles, ParticleModel& model) {
  const ConstColumns state{particles.state.data(), std::ssize(particles.state), 1};
  SingleStage single;
  LaneRows rates;
  model.rates(1, single(particles.start, particles.state),
              rates.zeroed(state.rows, SingleStage::stride));
  for (Index i = 0; i < state.rows; ++i) {
    if (std::isfinite(rates.data()[i * SingleStage::stride])) continue;
    throw OptionError("model.potential", fmt::format("its force on '{}' is not finite",
                                                     particles.names[i % particles.names.size()]));
  }
  if (!std::isfinite(model.energy(particles.start, state).sum.value()))
    throw OptionError("model.potential", "is not finite at the initial state");
}

}  // namespace

Setup build_particles(const ParticlesInput& particles) {
  check_bodies(particles);
  if (particles.pair.constant() != 0.0) check_places(particles);
  check_rods(particles);
  double shortest = particles.rods.empty() ? 0 : INFINITY;
  for (const std::array<int, 2>& rod : particles.rods)
    shortest = std::min(shortest, length_of(particles, rod));
  auto model = std::make_unique<ParticleModel>(particles.masses, particles.pair,
                                               particles.potential, shortest);
  if (const auto pair = model->first_singular_pair(particles.state)) {
    throw OptionError("model.pair",
                      fmt::format("it or its derivative is not finite between '{}' and '{}'",
                                  particles.names[pair->first], particles.names[pair->second]));
  }
  if (particles.potential.constant() != 0.0) check_field(particles, *model);
  Setup setup{.model = std::move(model),
              .initial = particles.state,
              .layout = Layout::of_bodies(particles.names, particles.masses)};
  if (!particles.rods.empty())
    constrain(setup, rod_constraints(particles, setup.layout), particles.start,
              {"model.rods", "rod"});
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
