#include "stages/local_error.hpp"

#include "linalg/block_ops.hpp"
#include "linalg/threads.hpp"

namespace hbvm {

// x ← M⁻¹ x on the modes that the step resolves, and far less on stiff ones: the trailing corner of
// the matrix equation's inverse is such a filter.
void LocalError::filter(Columns x) {
  const int s = s_;
  const Columns block = residual_.slice(0, s);
  for (int first = 0; first < x.count; first += s) {
    const int count = std::min(s, x.count - first);
    set_zero(block.slice(0, s - count));
    copy(x.slice(first, count), block.slice(s - count, count));
    solver_.solve_linearised(block);
    copy(block.slice(s - count, count), x.slice(first, count));
  }
}

// Sweeps of HBVM(k,s+1) from the solved step: first its new coefficient, then the change which that
// makes in the others. The true residual is used, so a varying Jacobian is seen. What the pencil
// lacks of it moves a change down by only one coefficient a sweep, so a slow iteration needs more.
ConstColumns LocalError::change_to_next_order(double tolerance, bool fast) {
  const Coefficients& method = stages_.method();
  const Coefficients& finer = coefficients(other_nodes(method.k, method.s), method.s + 1);
  const int s = method.s;
  const double t = stages_.t(), h = stages_.h();
  const Columns z = stages_.unknowns();
  const Columns residual = residual_.reserve(stages_.rows(), s + 1);
  const Columns update = residual.slice(0, s);

  stages_.pose(finer, t, h);
  const Columns added = stages_.unknowns().slice(s, 1);
  set_zero(added);
  stages_.residual(residual);
  filter(residual.slice(s, 1));
  add(-1, residual.slice(s, 1), 0, added);
  stages_.residual(update);
  solver_.solve_linearised(update);
  if (!fast) {
    const Columns solved = saved_.reserve(z.rows, s + 1).slice(0, s);
    const Columns first_change = saved_.slice(s, 1);
    copy(z, solved);
    set_zero(first_change);
    for (int sweep = 1;; ++sweep) {
      add(-1, update, 1, z);
      add(1, update.slice(0, 1), 1, first_change);
      const double size = stages_.weighted_norm(update);
      const bool settled =
          sweep * stages_.order() > s && size <= 0.3 * stages_.weighted_norm(first_change);
      if (settled || !(size > 0.03 * tolerance * solver_.iteration().scale()) || sweep == 3 * s + 8)
        break;
      stages_.residual(update);
      solver_.solve_linearised(update);
    }
    copy(solved, update);
    add(-1, z, 1, update);
    copy(solved, z);
  }
  add(-1, added, 0, residual.slice(s, 1));
  stages_.pose(method, t, h);
  return residual;
}

double LocalError::truncation(const Tolerance& tolerance, bool fast) {
  const int s = s_;
  const int order = stages_.order();
  const double h = stages_.h();
  const Columns error = error_.reserve(stages_.rows(), 3 * order).slice(0, order);
  const Columns other = error_.slice(order, order);
  stages_.increment_of(change_to_next_order(tolerance.relative, fast), error);

  stages_.increment_of(stages_.unknowns(), other);
  add(1, stages_.state(), 1, other);
  if (order == 2) add(h, stages_.state().slice(1, 1), 1, other.slice(0, 1));
  for (int field = 0; field < order; ++field) {
    candidate_[field] =
        std::max({largest_[field], stages_.weighted_norm(stages_.state().slice(field, 1)),
                  stages_.weighted_norm(other.slice(field, 1))});
  }
  candidate_[order - 1] = std::max(candidate_[order - 1], solver_.iteration().scale() / (4 * s));

  // The fields are filtered together, so first bring them to one scale.
  const auto scale = [&](int field) { return candidate_[field] > 0 ? candidate_[field] : 1; };
  for (int field = 0; field < order; ++field) {
    add(1 / scale(field), error.slice(field, 1), 0, error.slice(field, 1));
  }
  const Columns filtered = error_.slice(2 * order, order);
  stages_.pencil().apply(0, error, filtered);
  filter(filtered);
  if (on_any_rank(!tolerance.absolute.empty())) {
    double squares = 0;
    for (int field = 0; field < order; ++field) {
      for (Index i = 0; i < error.rows; ++i) {
        squares +=
            std::pow(tolerance.weigh(field * error.rows + i, scale(field) * filtered[field][i],
                                     stages_.state()[field][i], other[field][i]),
                     2);
      }
    }
    return std::sqrt(sum_over_ranks(squares) / static_cast<double>(order * stages_.all_rows()));
  }
  // What round-off alone would give does not count, so that a state at rest passes.
  const double noise = candidate_[order - 1] > 0
                           ? round_off * solver_.iteration().noise() / candidate_[order - 1]
                           : 0;
  const double size = stages_.weighted_norm(filtered);
  return std::max(size <= noise ? 0 : size, least_error(tolerance.relative));
}

// Higher coefficients have larger errors, but meet only small ones of ∇H in the energy.
void LocalError::change_with_fewer_nodes(Columns change) {
  const Coefficients& method = stages_.method();
  const Columns coarse = error_.reserve(change.rows, std::min(2, s_));
  set_zero(change);
  stages_.residual(change.slice(0, coarse.count));
  stages_.change_nodes(coefficients(method.k - 2, s_));
  stages_.residual(coarse);
  stages_.change_nodes(method);
  add(-1, coarse, 1, change.slice(0, coarse.count));
  solver_.solve_linearised(change);
}

bool LocalError::needs_more_nodes() {
  const Columns z = stages_.unknowns();
  const Columns change = residual_.reserve(z.rows, s_);
  change_with_fewer_nodes(change);
  const double size = stages_.weighted_norm(change);
  if (!(size > quadrature_limit * round_off * solver_.iteration().noise())) return false;

  const Columns solved = saved_.reserve(z.rows, 2 * s_).slice(0, s_);
  const Columns again = saved_.slice(s_, s_);
  copy(z, solved);
  add(1 + nudge, solved, 0, z);
  change_with_fewer_nodes(again);
  copy(solved, z);
  add(-1, change, 1, again);
  return !is_noise(size, stages_.weighted_norm(again));
}

}  // namespace hbvm
