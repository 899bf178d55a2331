#include "models/wave/spectral_wave.hpp"

#include <fmt/core.h>

#include "models/spectral/field_model.hpp"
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

}  // namespace

Setup build_spectral_wave(const WaveInput& wave) {
  if (total_rows(wave.grid.points()) > wave.grid.points())
    throw OptionError("model.accuracy", "hbvm-mpi has no spectral grids; use hbvm");
  check_medium(wave);
  const double density = wave.density.constant().value_or(1);
  const Formula v = Formula::variable("v");
  const Formula strain =
      wave.speed * wave.speed * gradient_square("u", static_cast<int>(wave.grid.axes.size()));
  FieldInput field{.layout = Layout::of_grid({"u", "v"}, Layout::Pairing::motion, wave.grid),
                   .density = density / 2 * (v * v + strain),
                   .structure = {{0, 1, {}, 1 / density}, {1, 0, {}, -1 / density}},
                   .initial = {wave.u, wave.v},
                   .start = wave.start,
                   .potential = wave.potential,
                   .key = "model.potential"};
  if (wave.damping.constant() != 0.0 || wave.source.constant() != 0.0) {
    sample(wave.damping, grid_sites(wave.grid), "model.damping");
    sample(wave.source.substitute("t", wave.start), grid_sites(wave.grid), "model.source");
    field.further_slopes = {wave.damping * v - wave.source, 0};
    field.loads = {wave.source};
  }
  return build_field(std::move(field));
}

}  // namespace hbvm
