#pragma once

#include "models/grid/laplacian.hpp"

namespace hbvm {

// −i (A + V) or A + V, on ψ with its real and imaginary parts interleaved.
class SchrodingerOperator final : public Operator {
 public:
  enum class Form { rate, energy };  // the energy form is also multiplied by `factor`

  // V has a value for each row, or no columns for zero. Both must outlive this.
  SchrodingerOperator(const Laplacian& a, const Block& v, Form form, double factor = 1)
      : a_(a), v_(v), form_(form), factor_(factor) {}

  const SparseMatrix& matrix() const override;
  void apply_tile(Index tile, ConstColumns in, double* out) const override;

  // For the rate, while the diagonal is empty.
  void use_transforms() { basis_ = {a_.eigenbasis()->axes, true}; }
  const Eigenbasis* eigenbasis() const override { return basis_.rotates ? &basis_ : nullptr; }

 private:
  Eigenbasis basis_;
  SparseMatrix assemble() const;

  const Laplacian& a_;
  const Block& v_;
  Form form_;
  double factor_;
  mutable std::once_flag assembled_;
  mutable SparseMatrix matrix_;
};

}  // namespace hbvm
