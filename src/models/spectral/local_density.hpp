#pragma once

#include "models/spectral/derivatives.hpp"
#include "models/spectral/sampler.hpp"
#include "system/mapped_term.hpp"
#include "system/sites.hpp"
#include "system/tile_energy.hpp"

namespace hbvm {

// A density of the fields, their derivatives, the coordinates and t, summed over a grid's points.
// As a term of the equations it is `structure` times the exact gradient of that sum, so the energy
// needs no dealiasing.
class LocalDensity final : public MappedTerm {
 public:
  struct Input {
    Formula density;
    std::vector<Derivative> derivatives;  // all that may be used; the fields come first
    int fields = 1;
    Symbol structure{};
    std::vector<Formula> further_slopes{};  // for each field, which no energy has; or none
    std::string key{};                      // of the density, for errors
    std::optional<Formula> factor{};  // of `rho`: the w of evaluate_factor(), if the norm is kept
  };

  // The series must outlive this.
  LocalDensity(const Series& series, Input input);

  Index points() const override { return sites_.count; }
  int width() const override { return static_cast<int>(inputs_.size()); }
  void to_points(ConstColumns y, Columns values) override;
  void from_points(Columns values, Columns out) override;
  void evaluate(Index tile, std::span<const double> times, const double* in,
                double* out) const override;

  bool keeps_norm() const override { return given_.factor.has_value(); }
  void evaluate_factor(Index tile, std::span<const double> times, const double* densities,
                       double* out) const override;

  // The whole term, for a column of y at each time.
  void apply(std::span<const double> times, ConstColumns y, Columns out);

  Energy sum(double t, ConstColumns y);

  // The term's Jacobian, with each coefficient replaced by one number, so that it keeps the modes
  // apart.
  const SparseMatrix& typical_jacobian(double t, ConstColumns y);

  void check(double t, ConstColumns y);  // throws OptionError unless it and its slopes are finite
  KnownFormulas::Forces known_forces();

 private:
  struct Curvature {
    int first, second;  // of the inputs
    bool takes_middle;  // of its range over the grid, and not its mean
  };

  Columns values_of(ConstColumns y);
  void run(const Evaluator& formulas, int inputs, int outputs, Index tile,
           std::span<const double> times, const double* in, double* out) const;
  void for_each_tile_of(const Evaluator& formulas, int outputs, double t, ConstColumns y,
                        FunctionRef<void(Index tile, const double* in, const double* out)> visit);

  const Series& series_;
  Input given_;
  std::vector<Derivative> inputs_;
  Grid grid_;  // whose points the sum is over
  Sites sites_;
  SiteValues site_values_;
  bool depends_on_time_;
  Evaluator of_density_, of_slopes_, of_curvatures_, of_factor_;
  std::vector<Curvature> curved_;
  std::vector<Sampler> samplers_;
  SparseMatrix structure_, jacobian_;
  Block values_, gradient_;
};

}  // namespace hbvm
