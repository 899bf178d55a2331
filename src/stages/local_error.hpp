#pragma once

#include "stages/iteration.hpp"

namespace hbvm {

// Estimates of a solved step's errors that reuse its solver of the matrix equation.
class LocalError {
 public:
  LocalError(StageEquations& stages, Linearisation& linearisation, const Iteration& iteration)
      : stages_(stages), linearisation_(linearisation), iteration_(iteration) {}

  // `explicit_solves`: the step was not stiff, and no solver was set up for it.
  double truncation(const Tolerance& tolerance, bool explicit_solves);
  double quadrature();

  void note_accepted() { largest_ = candidate_; }
  void exchange(Archive& archive) { archive.numbers("sizes", largest_[0], largest_[1]); }

 private:
  void solve(Columns x);
  void filter(Columns x);

  StageEquations& stages_;
  Linearisation& linearisation_;
  const Iteration& iteration_;
  bool explicit_solves_ = false;
  Block residual_;
  Block error_;
  std::array<double, 2> largest_{};  // norm of each field so far
  std::array<double, 2> candidate_{};
};

}  // namespace hbvm
