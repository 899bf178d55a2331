#include "matrix_equation/basis.hpp"

#include "linalg/block_ops.hpp"
#include "matrix_equation/direct.hpp"
#include "pencil/dense_pencil.hpp"

namespace hbvm {

void Basis::clear(ConstColumns right, const Operator* energy) {
  reset(energy);
  right_ = right;
  sketched_right_ = sketch(right);
}

void Basis::note_images(int power, int first, ConstColumns images) {
  sketched_images_[power] = sketched_images_[power].part(0, 0, sketch_rows, size());
  sketched_images_[power].set_part(0, first, sketch(images));
  if (power > 0) return;  // A_0 is always there, so the right side is projected once
  projected_right_ = projected_right_.part(0, 0, size(), right_.count);
  projected_right_.set_part(first, 0, inner_products(tests().slice(first, images.count), right_));
}

SmallMatrix Basis::solve_projected(ConstColumns right) const {
  return solve_small(inner_products(tests(), right));
}

SmallMatrix Basis::solve_small(const SmallMatrix& right) const {
  if (size() == 0) return {0, right_.count};
  DensePencil pencil(equation_.pencil().degree(), projected());
  const Block y(size(), right_.count);
  copy(right, y);
  DirectSolver(pencil, equation_.spectrum(), equation_.h(), true).solve(y, y, {});
  return to_small_matrix(y);
}

SmallMatrix Basis::sketched_residual(const SmallMatrix& y) const {
  SmallMatrix residual = sketched_right_;
  for (int power = 0; power < 3; ++power) {
    if (projected()[power].rows() == 0) continue;
    residual = residual - sketched_images_[power] * (y * equation_.right_factor(power));
  }
  return residual;
}

void Basis::residual(const SmallMatrix& y, const SmallMatrix& directions, Columns out) {
  multiply(right_, directions, 0, out);
  if (size() == 0) return;
  // One pass over V serves all powers.
  std::vector<int> powers;
  SmallMatrix weights;
  for (int power = 0; power < 3; ++power) {
    if (projected()[power].rows() == 0) continue;
    weights = weights.part(0, 0, size(), weights.columns() + out.count);
    weights.set_part(0, weights.columns() - out.count,
                     y * (equation_.right_factor(power) * directions));
    powers.push_back(power);
  }
  const Columns scratch = scratch_.reserve(out.rows, weights.columns() + out.count);
  multiply(vectors(), weights, 0, scratch.slice(0, weights.columns()));
  const Columns image = scratch.slice(weights.columns(), out.count);
  for (int i = 0; i < std::ssize(powers); ++i) {
    equation_.pencil().apply(powers[i], scratch.slice(i * out.count, out.count), image);
    add(-1, image, 1, out);
  }
}

}  // namespace hbvm
