#pragma once

#include "system/sites.hpp"
#include "system/tile_energy.hpp"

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

  // φ for the step control. The caller adds `visit_sites`, which calls visit_tile() for each tile.
  // There each argument has the `terms` columns of a Path, and false means that `visit` has had
  // enough.
  KnownFormulas::Forces known_forces() const;
  bool visit_tile(Index tile, int terms, Inputs arguments, KnownFormulas::SiteVisitor visit) const;

  // Throws OptionError unless φ, and if asked its force, are finite at these initial values.
  void check(Index tile, Inputs arguments, bool with_force = true) const;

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
