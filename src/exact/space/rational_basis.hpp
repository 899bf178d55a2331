#pragma once

#include "exact/space/space.hpp"

namespace hbvm::exact {

// A rational Krylov space that holds a leg's first state, and the response to each of its forces.
class RationalBasis {
 public:
  // Both throw SingularMatrix.
  RationalBasis(const Outset& outset, int capacity, double shift);
  void grow_to(
      int size);  // or a little further; a space that the system never leaves stays smaller

  void move_shift(double shift) {
    shift_ = shift;
    refines_ = true;
  }
  double shift() const { return shift_; }

  int size() const { return basis_->size(); }
  int chains() const { return chains_; }  // the vectors that it gains at a time
  bool is_invariant() const { return pending_.empty(); }
  int room() const { return basis_->capacity() - size(); }
  bool is_full() const { return room() < chains_; }

  ProjectedSystem projected();
  std::unique_ptr<Subspace> release() { return std::move(basis_); }

 private:
  bool needs_pairs() const { return !outset_.system.rayleigh(); }
  void solve(Columns x);
  SmallMatrix coordinates_of(ConstColumns x);
  void append(ConstColumns vectors);
  void start_chains(ConstColumns vectors);
  void continue_chains();
  void continue_pairs();
  void add_pair(SmallMatrix pair);

  const Outset& outset_;
  std::unique_ptr<Subspace> basis_;
  double shift_;
  bool refines_ = true;  // until a solve has proved good enough by itself
  int chains_ = 0;
  Block forces_;
  SmallMatrix projected_forces_;
  SmallMatrix state_;
  SmallMatrix gram_;
  Block scratch_, candidates_, refining_;

  // Where the chains go on: vectors of the basis; or pairs, by their places among all so far.
  std::vector<int> pending_;
  std::vector<SmallMatrix> pairs_;  // orthonormal; the columns are u and v / (the first shift)
  double pair_scale_;
};

}  // namespace hbvm::exact
