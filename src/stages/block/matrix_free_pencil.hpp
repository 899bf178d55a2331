#pragma once

#include "pencil/pencil.hpp"
#include "system/model.hpp"

namespace hbvm {

// (I, −G) for a model without an assembled Jacobian: by its own product or else by differences,
// and with its own shifted solve if it has one.
class MatrixFreePencil final : public Pencil {
 public:
  explicit MatrixFreePencil(FirstOrderModel& model);

  void linearise(double t, ConstColumns y);

  // ∂r/∂y, column by column, without the zeros.
  SparseMatrix assemble_jacobian();

  Index rows() const override { return point_.rows(); }
  int degree() const override { return 1; }
  bool has(int power) const override { return power <= 1; }
  bool symmetric() const override { return false; }
  void apply(int power, ConstColumns in, Columns out) override;
  FactorCost cost() override;
  std::vector<std::unique_ptr<Factorization>> factor(std::span<const Weights> matrices) override;

 private:
  // ∂r/∂y · in, for one column. `size` is that of the state's entries that `in` moves.
  void rest_derivative(ConstColumns in, double size, Columns out);

  FirstOrderModel& model_;
  double t_ = 0;
  Block point_;
  Block rest_at_point_;
  Block moved_;
  double point_norm_ = 0;
};

// Of the G of any first-order pencil, by power iteration.
double spectral_radius(Pencil& pencil);

}  // namespace hbvm
