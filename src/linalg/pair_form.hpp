#pragma once

#include <cmath>
#include <memory>
#include <optional>

#include "base/block.hpp"

namespace hbvm {

// A change of basis for the rows of tall data. It may add rows, so that their number is even.
class RowBasis {
 public:
  virtual ~RowBasis() = default;
  virtual void to_basis(ConstColumns x, Columns out) = 0;
  virtual void from_basis(ConstColumns x, Columns out) = 0;
};

// A matrix as V B V⁻¹, where B only swaps the rows of each neighbouring pair and scales them:
// (B x)_i = cross_i · x_(i xor 1). So a pair is one wave, with ω² = −cross_i · cross_(i xor 1).
struct PairForm {
  Block cross;
  std::shared_ptr<RowBasis> basis{};  // V; null for the identity
  double longest_shift = INFINITY;    // past this |hλ|, another form would be worth its cost
};

// Of a Hamiltonian matrix that falls into small blocks. None unless its square has real
// eigenvalues, and eigenvectors that can be found to round-off.
std::optional<PairForm> pair_form_of(const SparseMatrix& matrix);

// The cross of a matrix that has this form as it is.
std::optional<Block> cross_of(const SparseMatrix& matrix);

}  // namespace hbvm
