#pragma once

#include "models/grid/laplacian.hpp"

namespace hbvm {

// −i (A + V) or A + V, on ψ with its real and imaginary parts interleaved.
class SchrodingerOperator final : public StencilOperator {
 public:
  enum class Meaning { rate, energy };  // the energy form is also multiplied by `factor`

  // V has a value for each row, or no columns for zero. Both must outlive this.
  SchrodingerOperator(const Laplacian& a, const Block& v, Meaning form, double factor = 1)
      : a_(a), v_(v), form_(form), factor_(factor) {}

  void apply_tile(Index tile, ConstColumns in, double* out) const override;
  void bound_rows(Columns out) const override;
  Index reach() const override { return a_.reach() + 1; }

  // Lets fast transforms solve with the rate form. V must stay zero.
  void use_transforms() { basis_ = {a_.eigenbasis()->axes, true}; }
  const Eigenbasis* eigenbasis() const override { return basis_.rotates ? &basis_ : nullptr; }

 private:
  SparseMatrix assemble() const override;

  const Laplacian& a_;
  const Block& v_;
  Meaning form_;
  double factor_;
  Eigenbasis basis_;
};

}  // namespace hbvm
