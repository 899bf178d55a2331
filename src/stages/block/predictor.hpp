#pragma once

#include "stages/block/linearisation.hpp"

namespace hbvm {

// A first Z for a step, from the step before. Z itself cannot be extrapolated, since its stiff
// modes are no polynomials. What the frozen Jacobian leaves of the equations is smooth, so that is
// extrapolated, and the linear part is solved with it for a load.
class Predictor {
 public:
  Predictor(StageEquations& stages, Linearisation& linearisation)
      : stages_(stages), linearisation_(linearisation) {}

  // After the posed step is solved, in this many iterations, and before the state moves. A
  // fixed-point iteration has no Jacobian.
  void remember(int iterations, bool with_jacobian);
  void forget() { terms_ = 0; }

  // Writes the Z of the posed step, unless it can say nothing of that. Throws SingularMatrix.
  bool predict(bool with_jacobian);

  // An iteration has failed from that Z, or there was none to give. So it waits for some steps.
  void note_miss();

  void exchange(Archive& archive);

 private:
  bool is_current() const { return terms_ > 0 && jacobians_ == linearisation_.jacobians(); }

  StageEquations& stages_;
  Linearisation& linearisation_;
  Block remainder_, scratch_;
  int terms_ = 0;  // of the remainder; 0 if there is none
  double t_ = 0, h_ = 0;
  bool with_jacobian_ = false;
  std::int64_t jacobians_ = 0;
  bool has_predicted_ = false;
  int wait_ = 0, next_wait_ = 0;  // in steps
};

}  // namespace hbvm
