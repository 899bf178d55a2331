#include "matrix_equation/shifts.hpp"

namespace hbvm {

Shifts::Shifts(const Equation& equation, const SolverOptions& options, bool rough)
    : pencil_(equation.pencil()),
      rough_(rough),
      are_eigenvalues_(options.pole_list.empty() && options.poles != Poles::single) {
  const Spectrum& spectrum = equation.spectrum();
  if (are_eigenvalues_) {
    for (const Mode& mode : spectrum.schur.modes) shifts_.push_back(equation.h() * mode.eigenvalue);
  } else if (options.pole_list.empty()) {
    shifts_.emplace_back(equation.h() * spectrum.single_shift());
  } else {
    for (const Complex pole : options.pole_list) shifts_.push_back(1.0 / pole);
  }
  if (are_eigenvalues_ && options.poles == Poles::eigenvalues) {  // all are needed: use the threads
    factors_ = pencil_.factor(shifted_matrices(spectrum.schur, equation.h()));
  }
  factors_.resize(shifts_.size());
}

Factorization& Shifts::factors(int index) {
  if (!factors_[index]) {
    const Weights shifted = at_shift(shifts_[index]);
    factors_[index] =
        rough_ ? pencil_.factor_roughly(shifted) : std::move(pencil_.factor({&shifted, 1})[0]);
  }
  return *factors_[index];
}

}  // namespace hbvm
