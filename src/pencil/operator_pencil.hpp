#pragma once

#include <memory>
#include <vector>

#include "linalg/matrix_sum.hpp"
#include "linalg/operator.hpp"
#include "pencil/pencil.hpp"

namespace hbvm {

struct PencilTerm {
  int power = 0;
  double scale = 1;
  const Operator* op = nullptr;  // null: the identity
};

// A pencil that is a sum of operators and a frozen Jacobian. How it is factorized is left open.
class OperatorPencil : public Pencil {
 public:
  using Term = PencilTerm;

  OperatorPencil(Index rows, int degree, std::vector<Term> terms);

  // Adds a matrix to the highest power, in place of the last one added. It has this rank's rows,
  // and the columns either of those or of all rows.
  void set_jacobian(double scale, const SparseMatrix& matrix);
  void set_jacobian(double multiple_of_identity);

  Index rows() const final { return rows_; }
  int degree() const final { return degree_; }
  bool has(int power) const final;
  bool symmetric() const final { return sum().symmetric; }
  void apply(int power, ConstColumns in, Columns out) final;
  bool diagonal(int power, Columns out) const final;

  // max_i Σ_j |A_p[i, j]| / √(A_0[i, i] A_0[j, j]), which bounds the spectrum of A_0⁻¹ A_p if A_0
  // is diagonal. Infinite if an unknown has no mass.
  virtual double spectral_bound(int power) const;

  // Whether fast transforms solve with it, so long as the Jacobian is a multiple of the identity.
  virtual bool has_transforms() const { return false; }

  // Whether A_0, which is symmetric, is positive definite by more than the round-off of its
  // diagonal.
  virtual bool positive_definite() = 0;

 protected:
  const MatrixSum& sum() const;

  // The Jacobian has entries in new places.
  virtual void forget_pattern() {}

  Index rows_;
  int degree_;
  std::vector<Term> terms_;
  size_t constant_terms_;
  std::unique_ptr<SparseOperator> jacobian_;

 private:
  mutable MatrixSum sum_;  // assembled when first needed
};

// What a back end of Ranks also derives from, to solve with matrices that are split among them.
class PencilMaker {
 public:
  virtual ~PencilMaker() = default;
  virtual std::unique_ptr<OperatorPencil> split_pencil(Index rows, int degree,
                                                       std::vector<PencilTerm> terms) = 0;
};

// The back end's pencil, or a SparsePencil if the process is alone.
std::unique_ptr<OperatorPencil> make_pencil(Index rows, int degree, std::vector<PencilTerm> terms);

}  // namespace hbvm
