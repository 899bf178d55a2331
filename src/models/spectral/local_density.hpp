#pragma once

#include "models/spectral/derivatives.hpp"
#include "models/spectral/sampler.hpp"
#include "system/series/mapped_term.hpp"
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

  // Steps in series are so long that the nodes can miss a peak at all points together. Past this
  // many points, a search for peaks would cost more than the steps.
  static constexpr Index most_points_to_search = 20'000;

  // The series must outlive this.
  LocalDensity(const Series& series, Input input);

  Index points() const override { return sites_.count; }
  int width() const override { return static_cast<int>(inputs_.size()); }
  void to_points(int value, ConstColumns y, Columns values) override {
    samplers_[value].sample(y, values);
  }
  void from_points(int value, Columns values, Columns out) override {
    samplers_[value].add_transposed(values, out);
  }
  void evaluate(Index tile, std::span<const double> times, const double* in,
                double* out) const override;

  bool keeps_norm() const override { return given_.factor.has_value(); }
  void evaluate_factor(Index tile, std::span<const double> times, const double* densities,
                       double* out) const override;

  // The whole term, for a column of y at each time.
  void apply(std::span<const double> times, ConstColumns y, Columns out);

  Energy sum(double t, ConstColumns y);
  Energy apply_and_sum(double t, ConstColumns y, Columns out);  // of one column

  // The slope of one input by another. In the Hessian it is a coefficient of this term.
  struct Curvature {
    SymbolTerm term;
    bool is_stiff;     // both inputs are derivatives
    bool is_of_place;  // or of the time
    bool is_constant;
  };
  const std::vector<Curvature>& curvatures() const { return curvatures_; }

  // A column for each, with its value at every point. It lasts until the next call.
  Columns curvature_values(double t, ConstColumns y);

  // One number to stand for those values, so that the Hessian keeps the modes apart.
  static SymbolTerm typical(const Curvature& curvature, std::span<const double> values);

  bool is_on_own_points() const { return grid_.points() == series_.modes(); }

  void check(double t, ConstColumns y);  // throws OptionError unless it and its slopes are finite
  KnownFormulas::Forces known_forces();

 private:
  Columns values_of(ConstColumns y);
  Energy sum_of(double t, ConstColumns values);
  void apply_to(double t, Columns values, Columns out);  // it spoils the values
  void run(const Evaluator& formulas, int inputs, int outputs, Index tile,
           std::span<const double> times, const double* in, double* out) const;
  void for_each_tile_of(const Evaluator& formulas, int outputs, double t, ConstColumns values,
                        FunctionRef<void(Index tile, const double* in, const double* out)> visit);

  const Series& series_;
  Input given_;
  std::vector<Derivative> inputs_;
  Grid grid_;  // whose points the sum is over
  Sites sites_;
  SiteValues site_values_;
  bool depends_on_time_;
  Evaluator of_density_, of_slopes_, of_curvatures_, of_factor_;
  std::vector<Curvature> curvatures_;
  std::vector<Sampler> samplers_;
  Block values_, curvature_values_;
};

}  // namespace hbvm
