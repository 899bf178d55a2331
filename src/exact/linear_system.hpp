#pragma once

#include <memory>
#include <string>

#include "hbvm/options.hpp"
#include "linalg/split_vector.hpp"
#include "pencil/operator_pencil.hpp"
#include "system/model.hpp"

namespace hbvm::exact {

// A model seen as M u'' + C u' + K u = b + load(t) + the forces of a few springs, or as y' = G y.
class LinearSystem {
 public:
  // Throws Unfit if the model is no such thing. A callback is asked at time t.
  LinearSystem(Model& model, double t);

  Model& model() const { return model_; }
  SecondOrderModel* second_order() const { return second_order_; }
  int order() const { return second_order_ != nullptr ? 2 : 1; }
  Index rows() const { return model_.traits().rows; }
  const RowShares& shares() const { return shares_; }

  // K or G is the sum of these, and of a callback's product where has_entries() is false.
  std::span<const Operator* const> terms() const { return terms_; }
  bool has_entries() const { return !needs_callback_; }
  void apply_callback(ConstColumns in, Columns out) const;

  // S, where H = yᵀSy/2; and whether H is constant.
  const Operator* energy_matrix() const;
  bool conserves() const;

  // a and b with C = aM + bK, to the rounding of C's entries. Both are 0 if there is no C.
  const std::optional<std::array<double, 2>>& rayleigh() const { return rayleigh_; }

  // The ratio that every mode of (K, M) has beside C. A space gives it to its own modes.
  double modal_damping() const { return modal_damping_; }
  bool is_undamped() const { return rayleigh_ == std::array<double, 2>{} && modal_damping_ == 0; }

  const std::optional<Springs>& springs() const { return springs_; }
  void add_constant_force(Columns out) const;

  // (M, C, K), without a C that rayleigh() gives; or (I, −G).
  OperatorPencil& pencil();

  // Of K + shift · C + shift² · M, or of shift − G. The last factors are kept. Throws
  // SingularMatrix.
  Weights weights_at(double shift) const;
  Factorization& factors(double shift);
  void release_factors() { factors_.reset(); }
  std::int64_t factorizations() const { return pencil_ ? pencil_->factorizations() : 0; }

  // The geometric mean of √(K_ii / M_ii), which stiff penalties and massless rows hardly move.
  double typical_frequency();

 private:
  void take_second_order(double t);
  void take_first_order(double t);
  void take_matrix(const SparseMatrix* matrix);
  void take_damping();
  void fit_rayleigh(const Operator& damping);

  Model& model_;
  SecondOrderModel* second_order_;
  FirstOrderModel* first_order_;
  RowShares shares_;
  double time_;
  std::vector<const Operator*> terms_;
  std::optional<SparseOperator> jacobian_;  // of a linear force or rate
  bool needs_callback_ = false;
  std::optional<std::array<double, 2>> rayleigh_;
  double modal_damping_ = 0;
  std::vector<PencilTerm> damping_terms_;  // whose sum is C
  std::optional<Springs> springs_;
  std::unique_ptr<OperatorPencil> pencil_;
  std::unique_ptr<Factorization> factors_;
  double shift_ = 0;
  double typical_frequency_ = 0;
};

}  // namespace hbvm::exact
