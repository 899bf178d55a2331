#pragma once

#include "formula/evaluator.hpp"
#include "linalg/lanes/lane_ldl.hpp"
#include "system/small_model.hpp"

namespace hbvm {

// Whether a formula is this variable times something else.
bool is_proportional_to(const Formula& formula, const std::string& variable);

// The energy V(x, y, z, mass, t) of each body. The state is that of a ParticleModel. A body of
// infinite mass has no part in it.
class OuterField {
 public:
  OuterField(const Formula& potential, std::vector<double> masses);

  void add_accelerations(const Stages& at, double* accelerations);
  void add_jacobian(double t, std::span<const double> y, SmallMatrix& g);
  Energy energy(double t, const double* y);
  KnownFormulas::Forces known_forces() const;

 private:
  // A row of `stride` lanes for each output and body.
  const double* evaluate(const Evaluator& formulas, int outputs, const double* times,
                         const double* y, Index stride);

  Formula per_mass_;  // V / mass, without the division where V is proportional to the mass
  std::vector<double> masses_;
  Evaluator accelerations_, energy_, curvatures_;
  LaneRows inputs_, outputs_;
};

}  // namespace hbvm
