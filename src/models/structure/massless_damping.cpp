#include "models/structure/massless_damping.hpp"

#include <cmath>

#include "linalg/block_ops.hpp"

namespace hbvm {
namespace {

// Whether a solver for C finds a null vector x again from C x. Rounding can make C look definite
// on a direction that it does not damp, and then that part of x is lost.
bool recovers(MasslessGroup& damped, const SparseMatrix& c, const std::vector<double>& x) {
  constexpr double tolerance = 1e-3;  // above the rounding of M, and below any lost part
  std::optional<std::vector<double>> found = damped.solve(product(c, x), 0);
  if (!found) return false;
  damped.unknowns().add(-1, x, *found);
  return largest_magnitude(*found) <= tolerance * largest_magnitude(x);
}

// M + τC, whose null space has neither mass nor damping. τ gives the two terms the same size.
SparseMatrix mass_and_damping(const Operator& mass, const SparseMatrix& c,
                              const SparseMatrix& tangent) {
  const SparseMatrix& m = mass.matrix();
  const auto diagonal = [&](const SparseMatrix& a, Index i) {
    return std::abs(a(i, mass.first_row() + i));
  };
  std::vector<double> ratios(m.rows());
  for (Index i = 0; i < m.rows(); ++i)
    ratios[i] = diagonal(m, i) > 0 ? diagonal(tangent, i) / diagonal(m, i) : 0;
  // A row without mass counts with the mass that would give it the highest frequency.
  const double highest = largest_magnitude(ratios);
  for (Index i = 0; i < m.rows(); ++i) {
    const double inertia =
        std::max(diagonal(m, i), highest > 0 ? diagonal(tangent, i) / highest : 0);
    ratios[i] = inertia > 0 ? diagonal(c, i) / inertia : 0;
  }
  const double largest = largest_magnitude(ratios);
  return combine(1, m, largest > 0 ? 1 / largest : 0, c);
}

// C + εK, which is definite on the undamped directions too. Refinement removes the effect of ε on
// the damped ones, and the velocities of the others are replaced afterwards.
std::optional<SparseMatrix> made_definite(MasslessGroup& all, const SparseMatrix& c,
                                          const SparseMatrix& tangent) {
  // Of a typical relaxation time. Less needs fewer refinements, but more digits of M.
  constexpr double share = 1e-4;
  const auto damped = all.solve(product(c, all.null_space().sample()), 0);
  if (!damped) return std::nullopt;
  const auto form = [&](const SparseMatrix& a) {
    return dot(to_column(*damped), to_column(product(a, *damped)));
  };
  return combine(1, c, share * form(c) / form(tangent), tangent);
}

}  // namespace

MasslessSplit split_on_axes(const Subset& massless, const Operator* damping) {
  const auto those = [&](bool damped) {
    return MasslessGroup(Subset(massless.whole.count(), [&](Index row) {
      return std::ranges::binary_search(massless.rows, row) &&
             damped == (damping != nullptr && !is_zero_row(damping->matrix(), row));
    }));
  };
  MasslessSplit split{those(false), those(true), nullptr};
  if (split.damped.empty()) return split;
  const Subset& damped = split.damped.unknowns();
  SparseMatrix own = submatrix(damping->matrix(), damped, damped);
  const SparseMatrix others = submatrix(damping->matrix(), damped, split.undamped.unknowns());
  if (!is_symmetric(own, damped.part.first()) || largest_magnitude(others.values()) > 0)
    return split;
  split.damped.factor(std::move(own));
  if (!split.damped.positive_definite()) split.damped.forget_factors();
  return split;
}

std::optional<MasslessSplit> split_off_axes(MasslessGroup& all, const Operator& mass,
                                            const Operator* damping, const SparseMatrix& tangent) {
  const Partition& rows = all.unknowns().whole;
  MasslessSplit split{MasslessGroup::none(rows.count()), MasslessGroup::none(rows.count()),
                      nullptr};
  const SparseMatrix transposed =
      damping != nullptr ? transpose(damping->matrix(), rows) : SparseMatrix();
  const auto is_undamped = [&](const MasslessGroup& group) {
    return damping == nullptr || group.null_space().annihilated_by(transposed, transposed);
  };
  if (is_undamped(all)) {
    split.undamped = std::exchange(all, MasslessGroup(mass));
    return split;
  }

  const SparseMatrix symmetric = combine(0.5, damping->matrix(), 0.5, transposed);
  split.damped = MasslessGroup(mass);
  split.damped.factor(symmetric);
  if (!recovers(split.damped, symmetric, all.null_space().sample())) {
    split.singular =
        std::make_unique<SparseOperator>(mass_and_damping(mass, symmetric, tangent), rows);
    split.undamped = MasslessGroup(*split.singular);
    split.undamped.factor(tangent);
    if (!split.undamped.factored() || !is_undamped(split.undamped)) return std::nullopt;
    split.damped.forget_factors();
    if (auto definite = made_definite(all, symmetric, tangent))
      split.damped.factor(std::move(*definite));
  }
  const SparseMatrix skew = combine(1, damping->matrix(), -1, symmetric);
  if (!all.null_space().annihilated_by(skew, damping->matrix())) split.damped.forget_factors();
  return split;
}

}  // namespace hbvm
