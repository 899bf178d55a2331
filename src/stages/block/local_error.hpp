#pragma once

#include "stages/block/block_norm.hpp"

namespace hbvm {

// Estimates of a solved step's errors that reuse its solver of the matrix equation.
class LocalError {
 public:
  LocalError(StageEquations& stages, int s, StageSolver& solver)
      : stages_(stages), s_(s), solver_(solver), norm_(stages, solver) {}

  void aim_at(const Tolerance& tolerance, double t);
  const ErrorNorm& norm() const { return norm_.norm(); }

  // `fast`: the step's own iteration showed the pencil to be close to the true Jacobian.
  double truncation(bool fast);
  bool needs_more_nodes(int k);

  void note_accepted() { norm_.accept(); }
  void exchange(Archive& archive) { norm_.exchange(archive); }

 private:
  void filter(Columns x);
  std::array<double, 2> enter_motion();
  double velocity_noise(double position, double velocity);
  ConstColumns change_to_next_order(bool fast);
  ConstColumns change_with_lookout_nodes();
  void change_with_fewer_nodes(int k, Columns change);

  StageEquations& stages_;
  int s_;
  StageSolver& solver_;
  BlockNorm norm_;
  Block residual_;
  Block error_;
  Block saved_;
};

}  // namespace hbvm
