#include "models/potential/local_potential.hpp"

#include <fmt/core.h>

#include <cmath>

#include "system/checks.hpp"

namespace hbvm {

LocalPotential::LocalPotential(const Formula& potential, const std::vector<std::string>& arguments,
                               Sites sites)
    : potential_(potential),
      sites_(std::move(sites)),
      arguments_(arguments),
      values_(sites_, potential) {
  const Formula& phi = values_.formula();
  std::vector<Formula> forces, curvatures;
  for (size_t a = 0; a < arguments.size(); ++a) {
    const Formula slope = phi.derivative(arguments[a]);
    forces.push_back(-slope);
    for (size_t b = a; b < arguments.size(); ++b) {
      curvatures.push_back(slope.derivative(arguments[b]));
    }
  }
  energy_ = values_.compile({phi, phi.size_of_terms()}, arguments);
  force_ = values_.compile(forces, arguments);
  curvature_ = values_.compile(curvatures, arguments);
}

void LocalPotential::add_energy(Index tile, Inputs arguments, TileEnergy& energy) const {
  TileEnergy::Rows terms;
  values_.evaluate(energy_, tile, 1, arguments, std::array{+terms.values, +terms.sizes});
  energy.add(terms, rows_in_tile(sites(), tile));
}

KnownFormulas::Forces LocalPotential::known_forces() const {
  return {{potential_}, arguments_, sites_.variables, may_hide_peaks(sites_)};
}

bool LocalPotential::visit_tile(Index tile, int terms, Inputs arguments,
                                KnownFormulas::SiteVisitor visit) const {
  constexpr int most_variables = 3, most_inputs = 2 + most_variables;
  const Index rows = rows_in_tile(sites(), tile), moving = std::ssize(arguments);
  double variables[most_variables][tile_rows];
  for (int v = 0; v < std::ssize(sites_.variables); ++v)
    sites_.fill(v, tile * tile_rows, std::span(variables[v], rows));
  double site[most_inputs * (max_s + 1)] = {};
  for (Index r = 0; r < rows; ++r) {
    for (Index a = 0; a < moving; ++a) {
      for (int j = 0; j < terms; ++j) site[a * terms + j] = arguments[a][j * tile_rows + r];
    }
    for (int v = 0; v < std::ssize(sites_.variables); ++v)
      site[(moving + v) * terms] = variables[v][r];
    if (!visit(site)) return false;
  }
  return true;
}

void LocalPotential::require_finite(const double* values, const char* what, Index tile,
                                    Inputs arguments) const {
  for (Index r = 0, rows = rows_in_tile(sites(), tile); r < rows; ++r) {
    if (std::isfinite(values[r])) continue;
    std::string state;
    for (size_t a = 0; a < arguments.size(); ++a) {
      state += fmt::format("{}{} = {:g}", a > 0 ? " and " : "", arguments_[a], arguments[a][r]);
    }
    throw OptionError("model.potential",
                      fmt::format("{} {} at {}, where initially {}", what, non_finite(values[r]),
                                  sites_.describe(tile * tile_rows + r), state));
  }
}

void LocalPotential::check(Index tile, Inputs arguments, bool with_force) const {
  alignas(64) double buffer[2][tile_rows];
  const std::array results{+buffer[0], +buffer[1]};
  values_.evaluate(energy_, tile, 1, arguments, results);
  require_finite(results[0], "is", tile, arguments);
  if (!with_force) return;
  force(tile, 1, arguments, {results.data(), arguments.size()});
  for (size_t a = 0; a < arguments.size(); ++a) {
    require_finite(results[a], "its derivative is", tile, arguments);
  }
}

}  // namespace hbvm
