#include "models/wave/spectral_wave.hpp"

#include <fmt/core.h>

#include "models/spectral/stencil_twin.hpp"
#include "system/checks.hpp"
#include "system/sites.hpp"

namespace hbvm {
namespace {

void refuse(bool is_wrong, const char* key, const char* cause) {
  if (is_wrong) throw OptionError(key, fmt::format("with accuracy = \"spectral\", {}", cause));
}

void check_medium(const WaveInput& wave) {
  refuse(!wave.speed_values.empty(), "model.speed", "it must be a smooth formula");
  refuse(!wave.density_values.empty() || !(wave.density.constant() > 0), "model.density",
         "it must be a positive constant");
  refuse(wave.boundary_value.constant() != 0.0, "model.boundary_value", "it must be 0");
  const std::vector<double> speeds = sample(wave.speed, grid_sites(wave.grid), "model.speed");
  if (std::ranges::min(speeds) <= 0)
    throw OptionError("model.speed", "must be positive everywhere");
}

FieldInput field_of(const WaveInput& wave) {
  const double density = wave.density.constant().value_or(1);
  const Formula v = Formula::variable("v");
  const Formula strain =
      wave.speed * wave.speed * gradient_square("u", static_cast<int>(wave.grid.axes.size()));
  FieldInput field{.layout = Layout::of_grid({"u", "v"}, Layout::Pairing::motion, wave.grid),
                   .density = density / 2 * (v * v + strain),
                   .structure = {{0, 1, {}, 1 / density}, {1, 0, {}, -1 / density}},
                   .start = wave.start,
                   .potential = wave.potential,
                   .key = "model.potential"};
  if (wave.damping.constant() != 0.0 || wave.source.constant() != 0.0) {
    field.further_slopes = {wave.damping * v - wave.source, 0};
    field.loads = {wave.source};
  }
  return field;
}

bool is_split(const Grid& grid) { return total_rows(grid.points()) > grid.points(); }

const char* obstacle_to_twin(const WaveInput& wave) {
  const auto absorbs = [](const Axis& axis) {
    return axis.wall(0) == Boundary::absorbing || axis.wall(1) == Boundary::absorbing;
  };
  if (is_split(wave.grid)) return "hbvm-mpi has no fast transforms";
  if (!wave.speed_values.empty() || !wave.density_values.empty() || !wave.speed.constant() ||
      !wave.density.constant())
    return "the medium varies, so fast transforms do not apply";
  if (std::ranges::any_of(wave.grid.axes, absorbs))
    return "a wall absorbs, so fast transforms do not apply";
  if (wave.boundary_value.constant() != 0.0) return "model.boundary_value is not 0";
  if (wave.potential.depends_on("u_x"))
    return "the potential holds u_x; with accuracy = \"spectral\" it may";
  return nullptr;
}

// Whether the potential is stiffer in some places than in others by more than the shortest wave is.
// In series that stiffness joins all waves, and the steps would have to follow it.
bool has_stiff_places(const WaveInput& wave) {
  const Formula curvature = wave.potential.derivative("u").derivative("u").substitute("u", 0);
  if (curvature.constant()) return false;
  double of_waves = 0;
  for (const Axis& axis : wave.grid.axes)
    of_waves += *wave.density.constant() * std::pow(2 * *wave.speed.constant() / axis.spacing(), 2);
  try {
    const auto [least, most] =
        std::ranges::minmax(sample(curvature, grid_sites(wave.grid), "model.potential"));
    return most - least > of_waves;
  } catch (const OptionError&) {
    return true;  // it is infinite somewhere
  }
}

}  // namespace

// On one axis a banded solve costs less than the transforms.
TwinOffer twin_offer_of(const WaveInput& wave) {
  using enum TwinOffer::Gain;
  if (const char* obstacle = obstacle_to_twin(wave)) return {.twin_obstacle = obstacle};
  const FieldInput field = field_of(wave);
  const bool is_line = wave.grid.axes.size() == 1;
  const bool loses = may_step_over_peaks(field) ||
                     (is_line ? wave.potential.depends_on("x") : has_stiff_places(wave));
  return {.make_twin = [field] { return twin_of(field, TwinOrder::by_field); },
          .twin_gain = loses     ? never
                       : is_line ? at_dearer_iterations
                                 : always};
}

Setup build_spectral_wave(const WaveInput& wave) {
  if (is_split(wave.grid))
    throw OptionError("model.accuracy", "hbvm-mpi has no spectral grids; use hbvm");
  check_medium(wave);
  sample(wave.damping, grid_sites(wave.grid), "model.damping");
  sample(wave.source.substitute("t", wave.start), grid_sites(wave.grid), "model.source");
  FieldInput field = field_of(wave);
  field.initial = {wave.u, wave.v};
  return build_field(std::move(field));
}

}  // namespace hbvm
