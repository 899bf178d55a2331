#pragma once

#include "hbvm/summary.hpp"
#include "stages/stored_choices.hpp"

namespace hbvm {

// The iterations of one solver, over all its calls.
struct Tally {
  std::int64_t calls = 0;
  std::int64_t total = 0;
  int max = 0;

  void add(int count) {
    ++calls;
    total += count;
    max = std::max(max, count);
  }
  IterationCount summary() const {
    return {calls == 0 ? 0 : static_cast<double>(total) / static_cast<double>(calls), max};
  }
};

// What a stepper's solvers have done so far.
struct SolverStatistics {
  Tally nonlinear, krylov, matrix_equation, warm_start, refinement;
  std::int64_t factorizations = 0;
  std::int64_t unconverged_solves = 0;  // of the matrix equation; later iterations made up for them
  double high_floor = 0;                // see StoppingRule
  Summary::Solver solver;               // the strongest that was used

  void note_solver(Nonlinear kind, MatrixEquation equation) {
    solver.nonlinear = std::max(solver.nonlinear, kind);
    if (kind != Nonlinear::fixed_point) solver.matrix_equation = equation;
  }

  void exchange(Archive& archive) {
    for (auto [name, tally] : {std::pair{"nonlinear", &nonlinear},
                               {"krylov", &krylov},
                               {"matrix_equation", &matrix_equation},
                               {"warm_start", &warm_start},
                               {"refinement", &refinement}}) {
      archive.numbers(std::string("iterations.") + name, tally->calls, tally->total, tally->max);
    }
    MatrixEquation equation = solver.matrix_equation.value_or(MatrixEquation::automatic);
    exchange_with_choices(archive, "statistics", factorizations, unconverged_solves, high_floor,
                          solver.nonlinear, equation);
    if (equation != MatrixEquation::automatic) solver.matrix_equation = equation;
  }
};

}  // namespace hbvm
