#pragma once

#include "linalg/operator.hpp"
#include "pencil/pencil.hpp"

namespace hbvm {

// An orthonormal basis V that grows, and a pencil projected on it: Tᵀ A_p V, with the test space
// T = V, or T = energy · V.
class Subspace {
 public:
  Subspace(Pencil& pencil, int capacity, const Operator* energy = nullptr);
  virtual ~Subspace() = default;

  int size() const { return size_; }
  int capacity() const { return capacity_; }
  Columns vectors() const { return vectors_.slice(0, size_); }
  ConstColumns tests() const { return (energy_ != nullptr ? tests_ : vectors_).slice(0, size_); }

  // By powers. One that the pencil lacks is empty.
  const std::array<SmallMatrix, 3>& projected() const { return projected_; }

  // Takes what is new in the candidates, as far as there is room; they are overwritten. Returns
  // how many vectors that gave.
  int append(Columns candidates);

  // Takes any independent vectors as they are, in place of all others. No append() may follow.
  void assign(ConstColumns vectors);

  // The coordinates of the part of x that lies in the space.
  virtual SmallMatrix overlap(ConstColumns x) const { return inner_products(vectors(), x); }

  Block release() && { return std::move(vectors_); }  // of which size() columns are in use

 protected:
  void reset(const Operator* energy);

  // Sees A_p times the new vectors, which start at `first`.
  virtual void note_images(int /*power*/, int /*first*/, ConstColumns /*images*/) {}

  SmallMatrix& projected_matrix(int power) { return projected_[power]; }

  Block scratch_;

 private:
  int orthonormalise(Columns x, const SmallMatrix& gram, double negligible);
  void project(int first);

  Pencil& pencil_;
  int capacity_;
  int size_ = 0;
  const Operator* energy_;
  Block vectors_;
  Block tests_;
  std::array<Block, 3> images_;  // A_p V, unless A_p is symmetric
  std::array<SmallMatrix, 3> projected_;
};

}  // namespace hbvm
