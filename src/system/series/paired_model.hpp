#pragma once

#include "linalg/pair_form.hpp"

namespace hbvm {

// A first-order model whose Jacobian is near a Hamiltonian matrix that keeps the waves apart. Its
// rest, if it has one, is a MappedTerm.
class PairedModel {
 public:
  enum class Fit {
    good,
    poor,  // that matrix leaves out something that may be stiff, or its form is costly to find
    none
  };

  virtual ~PairedModel() = default;
  virtual Fit pair_fit() = 0;

  // That matrix at the one column y, for steps whose largest |hλ| is `shift`.
  virtual PairForm pair_form(double t, ConstColumns y, double shift) = 0;
};

}  // namespace hbvm
