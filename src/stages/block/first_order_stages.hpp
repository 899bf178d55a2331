#pragma once

#include "pencil/operator_pencil.hpp"
#include "stages/block/mapped_projection.hpp"
#include "stages/block/matrix_free_pencil.hpp"
#include "stages/block/stage_equations.hpp"

namespace hbvm {

// For y' = L y + r(t, y). With the stages Y = y 1ᵀ + Z I_sᵀ,
//
//     F = Z − h (L (y e_1ᵀ + Z Xᵀ) + r(Y) B W),
//
// and the pencil is (I, −∂f/∂y). A method in another basis overrides the three transforms.
class FirstOrderStages : public StageEquations {
 public:
  // The model is a FirstOrderModel or a SmallModel.
  FirstOrderStages(Model& model, StepState& state, int s, const SolverOptions& options);

  void note_new_state() override { projection_.forget_start(); }
  void prepare() override;
  void residual_tile(Index tile, double* out) const override;
  bool jacobian_product(ConstColumns direction, Columns out) override;
  Pencil& pencil() override { return assembled_ ? static_cast<Pencil&>(*sparse_) : matrix_free_; }
  bool linearise(double t, ConstColumns state, double shift) override;
  std::optional<SparseMatrix> coupling(double t) override;
  double fastest_rate() override { return spectral_radius(pencil()); }
  SolveRequest energy_request() override;
  std::optional<double> removed_energy() override;
  double work() const override;
  void increment_of(ConstColumns z, Columns out) const override { copy(z.slice(0, 1), out); }

 protected:
  // The transforms take x = (y, Z). If that is not the `whole` step but a change of Z, y is zero.
  // They give Y, and on a tile the coefficients of L Y from those of L x, and out −= h r(Y) B W.
  virtual void expand(ConstColumns x, bool whole, Columns out) const;
  virtual void project_linear(Index tile, const double* product, bool whole, Columns out) const;
  virtual void project_rest(ConstColumns rates, Columns out) const;

  Columns mapped_rest() const { return projection_.coefficients(); }  // as of the last prepare()

  std::unique_ptr<FirstOrderModel> view_;  // of a small model
  FirstOrderModel& model_;
  Block stages_, rates_;  // Y and r(Y), as of the last prepare()

 private:
  void note_nodes() override { model_.expect_nodes(method()); }
  void expand_displaced(ConstColumns x, double displacement, Columns out) const;
  void equations_tile(Index tile, ConstColumns x, bool whole, ConstColumns rates,
                      Columns out) const;

  bool assembled_;  // the pencil can be factorized, even if its entries come from differences
  std::unique_ptr<OperatorPencil> sparse_;
  MatrixFreePencil matrix_free_;
  MappedTerm* mapped_;  // the rest, if it has that form
  MappedProjection projection_;
  mutable MappedProjection unconserved_;
  std::optional<bool> definite_;  // the energy's matrix is
  Block change_, stage_changes_;  // for Jacobian products
};

}  // namespace hbvm
