#pragma once

#include <list>
#include <vector>

#include "stages/small/lane_method.hpp"
#include "system/small_model.hpp"

namespace hbvm {

// Fixed-point iteration for q' = w p, p' = F(t, q), on the positions at the stages alone:
//
//   Q = q 1ᵀ + h w (p cᵀ + h F(Q) Nᵀ),   N = I_s X Wᵀ B, k × k.
//
// The solution is that of SmallStages, but a sweep takes one product where that takes four.
// It only serves where it contracts steadily, and leaves every other case to its caller.
class NystromIteration {
 public:
  explicit NystromIteration(SmallModel& model)
      : work_{model, std::vector<double>(model.inverse_masses().size())} {}

  // Products by a number close to a simple fraction, such as a step of 1.2, round with a bias, and
  // the energy would drift. So h is divided by 1 + excess, and the coefficients multiplied by it.
  static constexpr double excess = 0x1p-30;

  struct Task : LaneState {
    const double* times;
    double h;
    double accuracy;  // of Q, relative; it may lie far below round-off
  };

  // Writes Z only if the model has this form and the iteration succeeds. Adds its sweeps to
  // `iterations` either way.
  bool solve(LaneMethod& method, const Task& task, const Guess& guess, double* z, int& iterations);

  // What the kernel works on.
  struct Tables {
    explicit Tables(const LaneMethod& method);

    const LaneMethod* method;
    ZeroedArray matrix;  // Nᵀ, then as many rows of its rounding errors
    ZeroedArray nodes;   // c, and likewise
    double xi_low;       // that of ξ_1
  };
  struct Work {
    SmallModel& model;
    std::vector<double>
        weights;  // one over the size of each row of Q; none if the model has another form
    ZeroedArray positions;  // Q
    ZeroedArray rates;      // F, in its second half
    ZeroedArray drift;      // p cᵀ, and the terms that are below round-off
  };

 private:
  std::list<Tables> tables_;
  int reserved_ = 0;
  Work work_;
};

}  // namespace hbvm
