#include "models/structure/static_shapes.hpp"

#include "base/dense.hpp"
#include "linalg/block_ops.hpp"
#include "models/structure/modal_damping.hpp"
#include "system/checks.hpp"

namespace hbvm {
namespace {

// K + σM is regular with a mechanism too. This part of a typical squared frequency lies above the
// rounding of K, and each pass multiplies the error of a mode by σ / (σ + ω²).
constexpr double small_shift = 1e-12;
constexpr int most_passes = 50;

}  // namespace

StaticShapes::StaticShapes(const Operator& stiffness, const Operator* mass)
    : stiffness_(stiffness) {
  const SparseMatrix& k = stiffness.matrix();
  SparseMatrix diagonal = identity_matrix(Partition::of(k.rows()));
  const SparseMatrix shifted =
      combine(1, k, small_shift * typical_square_frequency(stiffness, mass),
              mass != nullptr ? mass->matrix() : diagonal);
  // An unknown that only a damper or a potential holds stays where it is.
  for (Index row = 0; row < k.rows(); ++row)
    diagonal.values()[row] = is_zero_row(shifted, row) ? 1 : 0;
  solver_.emplace(combine(1, shifted, 1, diagonal));
}

Block StaticShapes::under(ConstColumns pull) try {
  Block shape(pull.rows, 1);
  const Block change(pull.rows, 1), rest(pull.rows, 1);
  double last = INFINITY;
  for (int pass = 0; pass < most_passes; ++pass) {
    stiffness_.apply(shape, rest);
    add(-1, pull, -1, rest);
    copy(rest, change);
    solver_->solve(change[0]);
    const double size = norm(change);
    if (!(size < last)) break;
    add(1, change, 1, shape);
    if (size <= std::numeric_limits<double>::epsilon() * norm(shape)) break;
    last = size;
  }
  return shape;
} catch (const SingularMatrix&) {
  throw OptionError("output.quantities",
                    "a reaction under modal damping needs the static motion of the structure, "
                    "which model.stiffness does not determine");
}

}  // namespace hbvm
