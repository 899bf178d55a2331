#pragma once

#include "stages/stage_solver.hpp"

namespace hbvm {

// Estimates of a solved step's errors that reuse its solver of the matrix equation.
class LocalError {
 public:
  LocalError(StageEquations& stages, int s, StageSolver& solver)
      : stages_(stages), s_(s), solver_(solver) {}

  // `fast`: the step's own iteration showed the pencil to be close to the true Jacobian.
  double truncation(const Tolerance& tolerance, bool fast);
  bool needs_more_nodes();

  void note_accepted() { largest_ = candidate_; }
  void exchange(Archive& archive) { archive.numbers("sizes", largest_[0], largest_[1]); }

 private:
  void filter(Columns x);
  ConstColumns change_to_next_order(double tolerance, bool fast);
  void change_with_fewer_nodes(Columns change);

  StageEquations& stages_;
  int s_;
  StageSolver& solver_;
  Block residual_;
  Block error_;
  Block saved_;
  std::array<double, 2> largest_{};  // norm of each field so far
  std::array<double, 2> candidate_{};
};

}  // namespace hbvm
