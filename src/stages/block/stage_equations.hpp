#pragma once

#include "linalg/block_ops.hpp"
#include "matrix_equation/solver.hpp"
#include "method/numerical_damping.hpp"
#include "stages/block/stage_kernels.hpp"
#include "stages/step_state.hpp"
#include "system/model.hpp"

namespace hbvm {

// The stage equations F(Z) = 0 of one step from the present state (y, or u and v). The unknown is
// Z = hΦ, or hΓ in second-order form, so that its first column is the increment of y or v.
class StageEquations {
 public:
  virtual ~StageEquations() = default;

  Model& model() const { return model_; }
  Index rows() const { return state().rows; }  // of this rank
  const RowShares& shares() const { return state_.shares; }
  int order() const { return state().count; }
  const Coefficients& method() const { return *method_; }
  virtual const Spectrum& spectrum() const {  // of X
    return damping_ ? damping_->spectrum : legendre_spectrum(s_);
  }
  double t() const { return t_; }
  double h() const { return h_; }

  Columns state() const { return state_.now(); }
  Columns unknowns() const { return state().slice(order(), method_->s); }
  ConstColumns state_and_unknowns() const { return state_.now(method_->s); }

  // Weights of the rows in all norms, so that no choice of units changes them. Null: all ones.
  const double* weights(Index tile) const {
    return weights_.columns() > 0 ? weights_.tile(tile) : nullptr;
  }
  ConstColumns all_weights() const { return weights_; }
  bool has_massless_rows() const { return has_massless_rows_; }
  double weighted_norm(ConstColumns x) const;

  // Before any step: see NumericalDamping.
  void damp(double spectral_radius) { damping_.emplace(s_, spectral_radius); }
  bool is_damped() const { return damping_.has_value(); }

  // Before the first step that is posed from a state.
  virtual void note_new_state() {}

  // Poses a step. The method may have one more coefficient than the equations were made for, and is
  // then not damped.
  void pose(const Coefficients& method, double t, double h);

  // Other nodes for the nonlinear term alone.
  void change_nodes(const Coefficients& method);

  // While set, the nonlinear term is taken at the state. That makes a safe first iteration: the
  // straight line from a stiff state leaves the solution far behind.
  void freeze(bool frozen) { frozen_ = frozen; }

  // F(Z), tile by tile. After a change of Z, prepare() comes first.
  virtual void prepare() = 0;
  virtual void residual_tile(Index tile, double* out) const = 0;
  void residual(Columns out);

  // F'(Z) · direction, after prepare(); false if the model has no exact product.
  virtual bool jacobian_product(ConstColumns direction, Columns out) = 0;

  // F' with the nonlinear term's Jacobian frozen, or at first left out.
  virtual Pencil& pencil() = 0;

  // What F would be if the pencil were the whole system, from x = (state, Z).
  virtual void frozen_residual(ConstColumns x, Columns out);

  // A direct solver for the posed step, where the equations have a better one than their pencil.
  virtual bool has_own_solver() const { return false; }
  virtual std::unique_ptr<MatrixEquationSolver> own_solver() { return nullptr; }

  // Takes the Jacobian at this state; false if the model has none. `shift` is the largest |hλ|.
  // Where it makes the nonlinear term weak, a multiple of the identity stands in for that term's
  // Jacobian: the pencil keeps its fast solvers, and a pulse that moves on leaves no stale Jacobian
  // behind.
  virtual bool linearise(double t, ConstColumns state, double shift) = 0;

  // ∂f/∂y at the state, of a first-order system on one rank, if its entries can be had. It leaves
  // the pencil as it is.
  virtual std::optional<SparseMatrix> coupling(double /*t*/) { return std::nullopt; }

  // About the largest frequency, or rate, of the pencil.
  virtual double fastest_rate() = 0;

  // What a projection needs in order to keep a quadratic energy.
  virtual SolveRequest energy_request() = 0;

  // The change of state that Z stands for, less the drift h·v: y or v in the last column.
  virtual void increment_of(ConstColumns z, Columns out) const = 0;

  // Of loads and damping over the step.
  virtual double work() const { return 0; }

  // What numerical damping takes from H in the solved step; none if the model cannot tell.
  virtual std::optional<double> removed_energy() = 0;

  // The last Legendre coefficient of the stages of each field, and that of its step's polynomial.
  void last_coefficients(Columns of_stages, Columns of_polynomial) const;

  // The first field at a fraction of the step, on the polynomial of the present Z.
  void first_field_at(double fraction, Columns out) const;

  // Writes the state at the end of the solved step, by compensated sums.
  void write_end();

 protected:
  StageEquations(Model& model, StepState& state, int s)
      : state_(state), model_(model), s_(s), method_(&coefficients(s, s)) {}

  virtual double duration() const { return h_; }  // of the step, over which the nodes are spread
  virtual void project_loads() {}
  virtual void note_nodes() {}
  std::span<const double> times() const { return {times_.data(), static_cast<size_t>(method_->k)}; }
  bool frozen() const { return frozen_; }
  double delta() const { return damping_ && method_->s == s_ ? damping_->delta : 0; }
  void use_weights(Block weights);

  StepState& state_;  // Z is in its spare columns

 private:
  Model& model_;
  int s_;
  std::optional<NumericalDamping> damping_;
  Block weights_;
  bool has_massless_rows_ = false;
  const Coefficients* method_;
  double t_ = 0;
  double h_ = 0;
  std::array<double, max_k + 1> times_{};
  bool frozen_ = false;
  Block integrals_;  // scratch of frozen_residual()
};

std::unique_ptr<StageEquations> make_second_order_stages(SecondOrderModel& model, StepState& state,
                                                         int s);

}  // namespace hbvm
