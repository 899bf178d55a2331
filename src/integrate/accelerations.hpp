#pragma once

#include "integrate/integrator.hpp"
#include "system/inertia.hpp"

namespace hbvm {

// The accelerations within the last of a run's plain steps.
//
// Where the step resolves every mode, they come from the equation of motion, and so balance the
// forces to round-off. In a stiffer model that would multiply the error of u by the square of the
// highest frequency. There they are the slope of the dense output's v.
class Accelerations {
 public:
  explicit Accelerations(Inertia& inertia) : inertia_(inertia) {}

  // `state` is the one at t, as Inertia takes it. Before the first step any integrator will do.
  void at(Integrator& integrator, double t, ConstColumns state, Columns a);

  // Whether the last step takes the slope. The first state that is given for it decides.
  bool is_stiff(Integrator& integrator, ConstColumns state);

 private:
  void sample_piece(Integrator& integrator, int piece, Index rows);
  void slope_at(Integrator& integrator, double t, Columns a);

  Inertia& inertia_;

  // The step that was last asked about. Its curve has no pieces if the equation serves.
  double end_ = NAN;
  double h_ = 0;
  CurveShape curve_;

  int piece_ = -1;             // whose v has been sampled
  std::vector<double> nodes_;  // fractions of a piece
  Block velocities_;           // a column a node
  std::vector<double> state_;
};

}  // namespace hbvm
