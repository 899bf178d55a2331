#pragma once

#include "matrix_equation/solver.hpp"

namespace hbvm {

// The shifts z of a rational method, each the reciprocal of a pole, with P(z) factorized when it
// is first used. A complex shift stands for its conjugate too.
class Shifts {
 public:
  // `rough`: inexact solves will do.
  Shifts(const Equation& equation, const SolverOptions& options, bool rough = false);

  int count() const { return static_cast<int>(shifts_.size()); }
  Complex operator[](int index) const { return shifts_[index]; }
  bool is_real(int index) const { return shifts_[index].imag() == 0; }

  // True if shift m is h times the eigenvalue of mode m.
  bool are_eigenvalues() const { return are_eigenvalues_; }

  Factorization& factors(int index);

 private:
  Pencil& pencil_;
  bool rough_;
  bool are_eigenvalues_;
  std::vector<Complex> shifts_;
  std::vector<std::unique_ptr<Factorization>> factors_;
};

}  // namespace hbvm
