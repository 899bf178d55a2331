#include "stages/local_error.hpp"

#include "linalg/block_ops.hpp"
#include "linalg/threads.hpp"

namespace hbvm {

void LocalError::solve(Columns x) {
  if (explicit_solves_) return linearisation_.solve_mass(x);
  linearisation_.solver().solve_tiles(
      [&](Index tile, double* values) {
        add_tile(1, tile_of(x, tile), 0, tile_columns(values, x.count));
      },
      [&](Index tile, const double* values) {
        add_tile(1, tile_columns(values, x.count), 0, tile_of(x, tile));
      },
      {1e-3});
}

// x ← M⁻¹ x on the modes that the step resolves, and far less on stiff ones: the trailing corner of
// the matrix equation's inverse is such a filter.
void LocalError::filter(Columns x) {
  const int s = stages_.method().s;
  const Columns block = residual_.slice(0, s);
  for (int first = 0; first < x.count; first += s) {
    const int count = std::min(s, x.count - first);
    set_zero(block.slice(0, s - count));
    copy(x.slice(first, count), block.slice(s - count, count));
    solve(block);
    copy(block.slice(s - count, count), x.slice(first, count));
  }
}

// One sweep of HBVM(k,s+1) from the solved step: first its new coefficient, then the change which
// that makes in the others. The true residual is used, so a varying Jacobian is seen.
double LocalError::truncation(const Tolerance& tolerance, bool explicit_solves) {
  explicit_solves_ = explicit_solves;
  const Coefficients& method = stages_.method();
  const Coefficients& finer = coefficients(std::max(method.k, method.s + 1), method.s + 1);
  const int s = method.s;
  const int order = stages_.order();
  const double t = stages_.t(), h = stages_.h();
  const Columns residual = residual_.reserve(stages_.rows(), s + 1);
  const Columns error = error_.reserve(stages_.rows(), 3 * order).slice(0, order);
  const Columns other = error_.slice(order, order);

  stages_.pose(finer, t, h);
  const Columns added = stages_.unknowns().slice(s, 1);
  set_zero(added);
  stages_.residual(residual);
  stages_.change_nodes(method);
  filter(residual.slice(s, 1));
  stages_.change_nodes(finer);
  add(-1, residual.slice(s, 1), 0, added);
  stages_.residual(residual);
  stages_.pose(method, t, h);
  solve(residual.slice(0, s));
  add(-1, added, 0, residual.slice(s, 1));
  stages_.increment_of(residual, error);

  stages_.increment_of(stages_.unknowns(), other);
  add(1, stages_.state(), 1, other);
  if (order == 2) add(h, stages_.state().slice(1, 1), 1, other.slice(0, 1));
  for (int field = 0; field < order; ++field) {
    candidate_[field] =
        std::max({largest_[field], stages_.weighted_norm(stages_.state().slice(field, 1)),
                  stages_.weighted_norm(other.slice(field, 1))});
  }
  candidate_[order - 1] = std::max(candidate_[order - 1], iteration_.scale() / (4 * s));

  // The fields are filtered together, so first bring them to one scale.
  const auto scale = [&](int field) { return candidate_[field] > 0 ? candidate_[field] : 1; };
  for (int field = 0; field < order; ++field) {
    add(1 / scale(field), error.slice(field, 1), 0, error.slice(field, 1));
  }
  const Columns filtered = error_.slice(2 * order, order);
  stages_.pencil().apply(0, error, filtered);
  filter(filtered);
  if (!tolerance.absolute.empty()) {
    double squares = 0;
    for (int field = 0; field < order; ++field) {
      for (Index i = 0; i < error.rows; ++i) {
        squares +=
            std::pow(tolerance.weigh(field * error.rows + i, scale(field) * filtered[field][i],
                                     stages_.state()[field][i], other[field][i]),
                     2);
      }
    }
    return std::sqrt(squares / static_cast<double>(tolerance.absolute.size()));
  }
  // What round-off alone would give counts as none, so that a state at rest passes.
  const double noise =
      candidate_[order - 1] > 0 ? round_off * iteration_.noise() / candidate_[order - 1] : 0;
  const double size = stages_.weighted_norm(filtered);
  return size <= noise ? 0 : size;
}

// Higher coefficients have larger errors, but meet only small ones of ∇H in the energy.
double LocalError::quadrature() {
  const Coefficients& method = stages_.method();
  const int count = std::min(2, method.s);
  const Columns both = residual_.reserve(stages_.rows(), 2 * count);
  const Columns change = both.slice(0, count);
  stages_.residual(change);
  stages_.change_nodes(coefficients(method.k - 2, method.s));
  stages_.residual(both.slice(count, count));
  stages_.change_nodes(method);
  add(-1, both.slice(count, count), 1, change);
  // The residual is a momentum: the masses turn it into a velocity.
  const double square = sum_over_tiles<double>(change.rows, [&](Index tile) {
    const double* masses = stages_.weights(tile);
    alignas(64) double inverse[tile_rows];
    for (Index r = 0; r < tile_rows; ++r)
      inverse[r] = masses == nullptr ? 1 : masses[r] > 0 ? 1 / masses[r] : 0;
    return dot_tile(tile_of(change, tile), tile_of(change, tile), inverse);
  });
  return square == 0 ? 0 : std::sqrt(square) / (round_off * iteration_.noise());
}

}  // namespace hbvm
