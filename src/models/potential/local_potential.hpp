#pragma once

#include "models/potential/tile_energy.hpp"
#include "system/sites.hpp"

namespace hbvm {

// A potential φ of one or two arguments at each site, with its derivatives. Arguments and results
// are tile buffers of `stages` columns.
class LocalPotential {
 public:
  using Inputs = std::span<const double* const>;
  using Outputs = std::span<double* const>;

  LocalPotential(const Formula& potential, const std::vector<std::string>& arguments, Sites sites);

  Index sites() const { return sites_.count; }

  // −∂φ/∂a for each argument a.
  void force(Index tile, int stages, Inputs arguments, Outputs out) const {
    values_.evaluate(force_, tile, stages, arguments, out);
  }

  // ∂²φ/∂a∂b, in out[a + b].
  void curvature(Index tile, int stages, Inputs arguments, Outputs out) const {
    values_.evaluate(curvature_, tile, stages, arguments, out);
  }

  void add_energy(Index tile, Inputs arguments, TileEnergy& energy) const;

  // φ for the step control, with `visit_sites` left to the caller, who then has this for a tile.
  // Each argument is a tile buffer of a Path's `terms` columns. False once `visit` returns that.
  KnownFormulas::Forces known_forces() const;
  bool visit_tile(Index tile, int terms, Inputs arguments, KnownFormulas::SiteVisitor visit) const;

  // These throw OptionError unless φ, or φ and its force, are finite at the initial values.
  void check_value(Index tile, Inputs arguments) const;
  void check(Index tile, Inputs arguments) const;

 private:
  void require_finite(const double* values, const char* what, Index tile, Inputs arguments) const;

  Formula potential_;
  Sites sites_;
  std::vector<std::string> arguments_;
  SiteValues values_;
  Evaluator energy_;  // φ, and the sum of its terms' sizes
  Evaluator force_;
  Evaluator curvature_;
};

}  // namespace hbvm
