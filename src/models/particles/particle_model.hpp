#pragma once

#include <optional>

#include "formula/evaluator.hpp"
#include "models/particles/outer_field.hpp"
#include "models/particles/pair_kernels.hpp"

namespace hbvm {

// Whether pair = m1 · m2 · f(r). Then accelerations need no division by a mass, which may be 0.
bool is_proportional_to_masses(const Formula& pair);

// Bodies in an outer field, and under a pair potential φ that is taken as a function of s = r². Its
// pull is 2 ∂φ/∂s = φ'(r)/r. The state is x, y, z, vx, vy and vz in turn, each for all bodies.
class ParticleModel final : public SmallModel {
 public:
  // `rod_length` is the shortest, or 0 if there are none.
  ParticleModel(std::vector<double> masses, const Formula& pair, const Formula& outer = 0,
                double rod_length = 0);

  int split() const override { return static_cast<int>(3 * bodies_); }
  std::span<const double> inverse_masses() const override { return ones_; }
  bool halves_share_units() const override { return true; }
  void rates(int half, const Stages& at, double* f) override;
  bool has_gradient() const override { return true; }
  void gradient(const Stages& at, double* gradient) override;
  bool jacobian(double t, std::span<const double> y, SmallMatrix& g) override;
  Energy energy(double t, ConstColumns state) override;
  KnownFormulas formulas() const override;
  bool natural_sizes(std::span<const double> y, std::span<double> sizes) override;

  std::optional<std::pair<Index, Index>> first_singular_pair(std::span<const double> y);

 private:
  enum Column { squares, first_masses, second_masses, first_result, second_result, columns };

  // task(range) for all pairs, in ranges that fit the scratch at `lanes` values a pair.
  template <class Task>
  void for_each_range(Index lanes, const Task& task) const;

  // From the scratch's squares, into its results.
  void evaluate(const Evaluator& formulas, const PairRange& pairs, Index lanes);

  // visit(i, j, first result, second result) at the one state y.
  template <class Visit>
  void for_each_pair(const Evaluator& formulas, const double* y, const Visit& visit);

  void sizes_without_pairs(std::span<const double> y, std::span<double> sizes) const;

  Index bodies_;
  Index paired_bodies_;  // none, if there is no pair potential
  double rod_length_;
  std::optional<OuterField> field_;
  std::vector<double> masses_;
  bool proportional_;            // then the formulas are of unit masses
  std::vector<double> weights_;  // the masses if so, else ones
  std::vector<double> ones_;     // the state holds velocities
  Formula potential_;
  Formula pull_formula_;
  bool uses_masses_;
  Evaluator pull_;
  Evaluator energy_;                    // φ, and the size of its terms
  std::optional<Evaluator> curvature_;  // the pull, and its derivative by s
  Block scratch_;
  std::vector<Index> nearest_;
};

}  // namespace hbvm
