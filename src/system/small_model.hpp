#pragma once

#include "base/small_matrix.hpp"
#include "system/model.hpp"

namespace hbvm {

// Values of a small system at several stages at once: variable i at stage l is at [i * stride + l].
// Rows are aligned, and the stride is a multiple of 8. The lanes from `count` on repeat a real
// stage, so a model may compute them too.
struct Stages {
  const double* times = nullptr;
  const double* y = nullptr;
  int count = 0;
  int stride = 0;
};

class Constraints;
class KeptInvariants;

// y' = f(t, y) for a system with few variables, evaluated with the stages in SIMD lanes. Its state
// is one column. Calls in the step loop do not allocate.
class SmallModel : public Model {
 public:
  // Positive if the rates of the variables before this index depend only on the others, and the
  // other way round, as for H = T(p) + V(q). Iterating the halves in turn converges twice as fast.
  virtual int split() const { return 0; }

  // If the first half's rates are q_i' = w_i p_i, with p the second half: the constants w_i.
  virtual std::span<const double> inverse_masses() const { return {}; }

  // Writes rows of f: those before the split (half 0) or from it on (half 1). Without a split
  // there is only half 0, which is all of them. `f` points at row 0 either way.
  virtual void rates(int half, const Stages& at, double* f) = 0;

  // ∇H, laid out as the stages are.
  virtual bool has_gradient() const { return false; }
  virtual void gradient(const Stages& /*at*/, double* /*gradient*/) {}

  // A Poisson system y' = S(y) ∇H has no split. It gives the gradient, and its product with S.
  virtual bool is_poisson() const { return false; }
  virtual void apply_structure(const Stages& /*at*/, const double* /*gradient*/, double* /*f*/) {}

  // Only a Poisson system with constraints needs this: f += S · gradient, with the S of the stages
  // that were last evaluated.
  virtual void add_response(const double* /*gradient*/, double* /*f*/, int /*stride*/) {}

  // How far that S was from singular, from 0 to 1. Below the least, a solve keeps only five digits.
  virtual double regularity() const { return 1; }
  static constexpr double least_regularity = 1e-11;

  // ∂f/∂y into a zeroed n × n matrix; false leaves it to finite differences.
  virtual bool jacobian(double /*t*/, std::span<const double> /*y*/, SmallMatrix& /*g*/) {
    return false;
  }

  // True if the variables of each half share their units, and are measured against one size.
  // Otherwise each has its own.
  virtual bool halves_share_units() const { return false; }

  // What the steps keep beside the energy; each may be null. The rates and the Jacobian above know
  // nothing of either.
  Constraints* constraints() const { return constraints_.get(); }
  KeptInvariants* kept() const { return kept_.get(); }
  bool keeps_more() const { return constraints_ || kept_; }

  // `degree` is theirs, if they are polynomials in the state.
  void keep(std::shared_ptr<Constraints> constraints, std::optional<int> degree) {
    constraints_ = std::move(constraints);
    traits_.linear = false;
    traits_.degree = degree && traits_.degree ? std::max(degree, traits_.degree) : std::nullopt;
  }
  void keep(std::shared_ptr<KeptInvariants> invariants) {
    kept_ = std::move(invariants);
    traits_.linear = false;  // so that it takes steps
  }

 private:
  std::shared_ptr<Constraints> constraints_;
  std::shared_ptr<KeptInvariants> kept_;
};

}  // namespace hbvm
