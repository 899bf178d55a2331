#pragma once

#include <memory>
#include <vector>

#include "pencil/band/band_order.hpp"
#include "pencil/operator_pencil.hpp"

namespace hbvm {

struct Supernodes;
class SparseLuAnalysis;

// A pencil whose matrices are whole in this process. It picks the factorization that suits their
// pattern, and keeps its analysis while that stays. Bands and symmetric matrices are eliminated
// without pivoting; each matrix for which that proves unstable gets a pivoted LU instead.
class SparsePencil final : public OperatorPencil {
 public:
  using OperatorPencil::OperatorPencil;

  FactorCost cost() override;
  bool has_quick_cost() override;
  std::vector<std::unique_ptr<Factorization>> factor(std::span<const Weights> matrices) override;
  std::unique_ptr<ModalFactorization> factor_modes(const ModalForm& form, double h) override;
  double spectral_bound(int power) const override;
  bool positive_definite() override;
  bool has_transforms() const override { return transformed(false) != nullptr; }

 private:
  void forget_pattern() override { analysed_ = false; }
  const Term* transformed(bool with_jacobian) const;
  void analyse();
  bool is_dense() const;
  std::unique_ptr<Factorization> factor_by_transforms(const Term& diagonalised,
                                                      const Weights& weights) const;
  std::unique_ptr<Factorization> factor_unpivoted(const Weights& weights) const;
  void prepare_pivoting(const Weights& weights);
  std::unique_ptr<Factorization> factor_pivoted(const Weights& weights) const;

  bool analysed_ = false;
  std::shared_ptr<const Pattern> pattern_;
  std::shared_ptr<const BandOrder> band_;
  std::shared_ptr<const Supernodes> supernodes_;
  std::shared_ptr<SparseLuAnalysis> lu_analysis_;
};

}  // namespace hbvm
