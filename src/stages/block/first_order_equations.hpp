#pragma once

#include "linalg/block_ops.hpp"
#include "pencil/operator_pencil.hpp"
#include "stages/block/matrix_free_pencil.hpp"
#include "stages/block/stage_equations.hpp"

namespace hbvm {

// What all stage equations for f = L y + r(t, y) share: the pencil (I, −∂f/∂y).
class FirstOrderEquations : public StageEquations {
 public:
  Pencil& pencil() override;
  bool linearise(double t, ConstColumns state, double shift) override;
  std::optional<SparseMatrix> coupling(double t) override;
  double fastest_rate() override { return spectral_radius(pencil()); }
  SolveRequest energy_request() override { return {}; }
  void increment_of(ConstColumns z, Columns out) const override { copy(z.slice(0, 1), out); }

 protected:
  FirstOrderEquations(FirstOrderModel& model, int s, const SolverOptions& options);

  FirstOrderModel& model_;

 private:
  bool assembled_;  // the pencil can be factorized, even if its entries come from differences
  std::unique_ptr<OperatorPencil> sparse_;
  MatrixFreePencil matrix_free_;
};

}  // namespace hbvm
