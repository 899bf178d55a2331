#pragma once

#include "pencil/pencil.hpp"

namespace hbvm {

// A small pencil, such as the projection of a large one. An absent term is an empty matrix.
class DensePencil final : public Pencil {
 public:
  DensePencil(int degree, const std::array<SmallMatrix, 3>& terms)
      : degree_(degree), terms_(terms) {}

  Index rows() const override { return terms_[0].rows(); }
  int degree() const override { return degree_; }
  bool has(int power) const override { return terms_[power].rows() > 0; }
  bool symmetric() const override { return false; }
  void apply(int power, ConstColumns in, Columns out) override;
  FactorCost cost() override;
  std::vector<std::unique_ptr<Factorization>> factor(std::span<const Weights> matrices) override;

 private:
  int degree_;
  const std::array<SmallMatrix, 3>& terms_;
};

SmallMatrix to_small_matrix(ConstColumns x);
void copy(const SmallMatrix& from, Columns to);

}  // namespace hbvm
