#pragma once

#include <string>

#include "pencil/operator_pencil.hpp"
#include "petsc/handles.hpp"

namespace hbvm::petsc {

// A pencil whose shifted matrices are solved by KSP, in real arithmetic. The options of the rough
// solves start with `prefix`, and those of the exact ones with `prefix` and "direct_".
class KspPencil final : public OperatorPencil {
 public:
  KspPencil(MPI_Comm communicator, std::string prefix, Index rows, int degree,
            std::vector<Term> terms);

  FactorCost cost() override;
  std::vector<std::unique_ptr<Factorization>> factor(std::span<const Weights> matrices) override;
  std::unique_ptr<Factorization> factor_roughly(const Weights& matrix) override;
  bool positive_definite() override;

 private:
  OwnedMat assemble(const Weights& weights, double diagonal_factor) const;
  OwnedKsp make_ksp(const Weights& weights, const std::string& prefix, double diagonal_factor = 1);

  MPI_Comm communicator_;
  std::string prefix_;
  Partition partition_;
};

}  // namespace hbvm::petsc
