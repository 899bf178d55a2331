#pragma once

#include "stages/iteration.hpp"

namespace hbvm {

// Estimates of a solved step's errors that reuse its solver of the matrix equation.
class LocalError {
 public:
  LocalError(StageEquations& stages, int s, Linearisation& linearisation,
             const Iteration& iteration)
      : stages_(stages), s_(s), linearisation_(linearisation), iteration_(iteration) {}

  // True after fixed-point iteration, for which no solver was set up.
  void use_explicit_solves(bool use) { explicit_solves_ = use; }

  // `fast`: the step's own iteration showed the pencil to be close to the true Jacobian.
  double truncation(const Tolerance& tolerance, bool fast);
  bool needs_more_nodes();

  void note_accepted() { largest_ = candidate_; }
  void exchange(Archive& archive) { archive.numbers("sizes", largest_[0], largest_[1]); }

 private:
  void solve(Columns x);
  void filter(Columns x);
  ConstColumns change_to_next_order(double tolerance, bool fast);
  void change_with_fewer_nodes(Columns change);

  StageEquations& stages_;
  int s_;
  Linearisation& linearisation_;
  const Iteration& iteration_;
  bool explicit_solves_ = false;
  Block residual_;
  Block error_;
  Block saved_;
  std::array<double, 2> largest_{};  // norm of each field so far
  std::array<double, 2> candidate_{};
};

}  // namespace hbvm
