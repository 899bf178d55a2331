#include "matrix_equation/subspace.hpp"

#include <cmath>

#include "linalg/block_ops.hpp"

namespace hbvm {
namespace {

// The Gram matrix holds squares, so it must keep this share of a column's to tell it from the
// others.
constexpr double least_gram_share = 1e-10;

// What is left of a unit column is dropped if it is this short: after the first pass that is
// round-off, and after a later one it shows that the first pass left nothing else.
constexpr double first_deflation = 1e-14, later_deflation = 1e-3;

// A pass is the last if its Gram matrix lies this near to the identity, so that little cancelled.
constexpr double nearly_orthonormal = 0.1;

// T with x·T orthonormal, from the Gram matrix xᵀx. Empty if a column is shorter than `negligible`,
// or so close to the others that this matrix has lost what sets it apart.
SmallMatrix orthonormalising_factor(const SmallMatrix& gram, double negligible) {
  const int size = gram.rows();
  SmallMatrix factor(size, size);
  for (int j = 0; j < size; ++j) {
    const SmallMatrix overlap = factor.transposed() * gram.part(0, j, size, 1);
    const double square = gram(j, j) - std::pow(overlap.norm(), 2);
    if (!(square > std::max(least_gram_share * gram(j, j), negligible * negligible))) return {};
    SmallMatrix column = -1 * (factor * overlap);
    column(j, 0) = 1;
    factor.set_part(0, j, 1 / std::sqrt(square) * column);
  }
  return factor;
}

}  // namespace

Subspace::Subspace(Pencil& pencil, int capacity, const Operator* energy)
    : pencil_(pencil), capacity_(capacity), energy_(energy), vectors_(pencil.rows(), capacity) {}

void Subspace::reset(const Operator* energy) {
  size_ = 0;
  energy_ = energy;
  projected_ = {};
}

void Subspace::assign(ConstColumns vectors) {
  reset(energy_);
  size_ = vectors.count;
  copy(vectors, vectors_.slice(0, size_));
  project(0);
}

// Makes the columns of x orthonormal: from their Gram matrix if that is safe, which needs no more
// reductions, and else by Gram–Schmidt. Columns left shorter than `negligible` are dropped, and the
// others move to the front. Returns their number.
int Subspace::orthonormalise(Columns x, const SmallMatrix& gram, double negligible) {
  if (const SmallMatrix factor = orthonormalising_factor(gram, negligible); factor.rows() > 0) {
    const Columns product = scratch_.reserve(x.rows, x.count);
    multiply(x, factor, 0, product);
    copy(product, x);
    return x.count;
  }
  int kept = 0;
  for (int j = 0; j < x.count; ++j) {
    const Columns column = x.slice(j, 1);
    if (kept > 0)
      multiply(x.slice(0, kept), -1 * inner_products(x.slice(0, kept), column), 1, column);
    const double length = norm(column);
    if (length > negligible) add(1 / length, column, 0, x.slice(kept++, 1));
  }
  return kept;
}

int Subspace::append(Columns candidates) {
  const SmallMatrix squares = inner_products(candidates, candidates);
  for (int j = 0; j < candidates.count; ++j) {
    const Columns column = candidates.slice(j, 1);
    const double length = std::sqrt(squares(j, j));
    length > 0 && std::isfinite(length) ? add(1 / length, column, 0, column) : set_zero(column);
  }
  // Block Gram–Schmidt against the basis, in two to four passes. A candidate that loses much of its
  // length in a pass is left with errors along the basis, which the next pass removes.
  int passes = 0;
  for (bool settled = false; !settled && candidates.count > 0; ++passes) {
    const SmallMatrix along = overlap(candidates);
    if (size_ > 0) multiply(vectors(), -1 * along, 1, candidates);
    const SmallMatrix gram = inner_products(candidates, candidates);
    settled = passes == 3 ||
              (passes > 0 &&
               (gram - SmallMatrix::identity(candidates.count)).norm() < nearly_orthonormal);
    candidates.count =
        orthonormalise(candidates, gram, passes == 0 ? first_deflation : later_deflation);
  }
  const int added = std::min(candidates.count, capacity_ - size_);
  if (added == 0) return 0;
  copy(candidates.slice(0, added), vectors_.slice(size_, added));
  size_ += added;
  project(size_ - added);
  return added;
}

void Subspace::project(int first) {
  const Index rows = pencil_.rows();
  const int added = size_ - first;
  const Columns fresh = vectors_.slice(first, added);
  if (energy_ != nullptr)
    energy_->apply(fresh, tests_.reserve(rows, capacity_).slice(first, added));
  const ConstColumns fresh_tests = tests().slice(first, added);

  for (int power = 0; power <= pencil_.degree(); ++power) {
    if (!pencil_.has(power)) continue;
    const bool symmetric = energy_ == nullptr ? pencil_.symmetric() : power == 0;
    const Columns images = symmetric ? scratch_.reserve(rows, added)
                                     : images_[power].reserve(rows, capacity_).slice(first, added);
    pencil_.apply(power, fresh, images);
    const SmallMatrix columns = inner_products(tests(), images);
    SmallMatrix& matrix = projected_[power] = projected_[power].part(0, 0, size_, size_);
    matrix.set_part(0, first, columns);
    matrix.set_part(first, 0,
                    symmetric ? columns.transposed()
                              : inner_products(fresh_tests, images_[power].slice(0, first)));
    note_images(power, first, images);
    // The energy is kept only if the projected matrix is exactly as symmetric as the large one.
    for (int j = first; j < size_ && symmetric; ++j) {
      for (int i = first; i < j; ++i) matrix(i, j) = matrix(j, i);
    }
  }
}

}  // namespace hbvm
