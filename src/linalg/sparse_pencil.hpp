#pragma once

#include <memory>
#include <vector>

#include "linalg/band_order.hpp"
#include "linalg/operator.hpp"
#include "linalg/pencil.hpp"

namespace hbvm {

struct Supernodes;
class SparseLuAnalysis;

// A pencil of assembled matrices. It picks the factorization that suits their pattern.
class SparsePencil final : public Pencil {
 public:
  struct Term {
    int power = 0;
    double scale = 1;
    const Operator* op = nullptr;  // null: the identity
  };

  SparsePencil(Index rows, int degree, std::vector<Term> terms);

  // Adds a matrix to the highest power, in place of the last one added. While the pattern stays,
  // so does its analysis.
  void set_jacobian(double scale, const SparseMatrix& matrix);
  void set_jacobian(double multiple_of_identity);

  Index rows() const override { return rows_; }
  int degree() const override { return degree_; }
  bool has(int power) const override;
  bool symmetric() const override { return sum().symmetric; }
  void apply(int power, ConstColumns in, Columns out) override;
  bool diagonal(int power, Columns out) const override;
  FactorCost cost() override;
  std::vector<std::unique_ptr<Factorization>> factor(std::span<const Weights> matrices) override;
  std::unique_ptr<ModalFactorization> factor_modes(const ModalForm& form, double h) override;

  bool has_quick_cost() override;

  // max_i Σ_j |A_p[i, j]| / √(A_0[i, i] A_0[j, j]), which bounds the spectrum of A_0⁻¹ A_p if A_0
  // is diagonal. Infinite if an unknown has no mass.
  double spectral_bound(int power) const;

  // Whether fast transforms solve with it, so long as the Jacobian is a multiple of the identity.
  bool has_transforms() const { return transformed(false) != nullptr; }

 private:
  const MatrixSum& sum() const;
  const Term* transformed(bool with_jacobian) const;
  void analyse();
  bool is_dense() const;
  bool solves_accurately(Factorization& factors, const Weights& weights);
  std::unique_ptr<Factorization> factor_one(const Weights& weights) const;
  void abandon_band();

  Index rows_;
  int degree_;
  std::vector<Term> terms_;
  size_t constant_terms_;
  std::unique_ptr<SparseOperator> jacobian_;
  mutable MatrixSum sum_;  // assembled when first needed

  bool analysed_ = false;
  bool needs_pivoting_ = false;
  std::shared_ptr<const Pattern> pattern_;
  std::shared_ptr<const BandOrder> band_;
  std::shared_ptr<const Supernodes> supernodes_;
  std::shared_ptr<SparseLuAnalysis> lu_analysis_;
};

}  // namespace hbvm
