#include "models/structure/massless_group.hpp"

#include <cmath>

#include "base/dense.hpp"

namespace hbvm {

MasslessGroup::MasslessGroup(const Operator& singular)
    : unknowns_(Subset::all(singular.matrix().rows())), singular_(&singular) {}

MasslessGroup MasslessGroup::none(Index rows) {
  return MasslessGroup(Subset(rows, [](Index) { return false; }));
}

void MasslessGroup::factor(SparseMatrix block) {
  if (!oblique()) {
    on_axes_ = std::make_unique<SymmetricSolver>(std::move(block));
  } else if (off_axes_) {
    off_axes_->factor(block);
  } else {
    off_axes_ = NullSpaceSolver::find(block, *singular_);
  }
}

void MasslessGroup::forget_factors() {
  on_axes_.reset();
  off_axes_.reset();
}

bool MasslessGroup::positive_definite() {
  return factored() && (oblique() ? off_axes_->positive_definite() : on_axes_->positive_definite());
}

std::optional<std::vector<double>> MasslessGroup::solve(std::span<const double> r, double scale) {
  if (!factored()) return std::nullopt;
  std::vector<double> change = unknowns_.take(r);
  try {
    if (!oblique()) {
      on_axes_->solve(change);
    } else if (!off_axes_->solve(change, scale)) {
      return std::nullopt;
    }
  } catch (const SingularMatrix&) {
    return std::nullopt;
  }
  const Subset lost(std::ssize(change), [&](Index i) { return !std::isfinite(change[i]); });
  return lost.empty() ? std::optional(std::move(change)) : std::nullopt;
}

}  // namespace hbvm
