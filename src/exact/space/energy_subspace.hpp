#pragma once

#include "matrix_equation/subspace.hpp"

namespace hbvm::exact {

// A subspace of a second-order pencil whose vectors are orthogonal in K + shift² M. Otherwise a
// slow mode could be a difference of rough vectors, and lose its stiffness in the rounding of
// theirs. It takes one candidate at a time, and throws SingularMatrix if that matrix is not
// definite.
class EnergySubspace final : public Subspace {
 public:
  EnergySubspace(Pencil& pencil, int capacity, double shift)
      : Subspace(pencil, capacity), shift_(shift), images_(pencil.rows(), capacity) {}

  SmallMatrix overlap(ConstColumns x) const override;

 private:
  void note_images(int power, int first, ConstColumns images) override;
  double square_of(int vector) const;

  double shift_;
  Block images_;  // (K + shift² M) V
};

}  // namespace hbvm::exact
