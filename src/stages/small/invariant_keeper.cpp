#include "stages/small/invariant_keeper.hpp"

#include <numeric>

#include "stages/convergence.hpp"
#include "system/mechanics/constraints.hpp"

namespace hbvm {
namespace {

// Near a relative equilibrium, such as a circular orbit, the gradients are nearly parallel. A move
// is then a miss over the small angle between them, and it would carry the miss's rounding with it.
// So below this angle, a miss at round-off is left alone.
constexpr double narrow_angle = 0.25;

// The gradients turn as Z moves, so a move must be well below that angle. Where it cannot be, the
// invariant is at an extremum among the states of this energy, and errs by only the square of the
// rest.
constexpr double largest_move = 0.25;  // in angles

// A gradient with less than this part outside the others adds no direction.
constexpr double least_angle = 1e-9;

}  // namespace

void InvariantKeeper::begin_step(double t, std::span<const double> y) {
  KeptInvariants& kept = *model_.kept();
  const auto [values, sizes] = kept.functions().at(t, y);
  misses_.resize(values.size());
  noise_.resize(values.size());
  for (size_t i = 0; i < values.size(); ++i) {
    noise_[i] = round_off * sizes[i];
    misses_[i] = values[i] - kept.targets()[i];
  }
  moves_.assign(values.size(), 0);
}

// The last row is the derivative by t.
const double* InvariantKeeper::gradient_of(const LaneFunctions& functions, const double* slopes,
                                           int function, Index stride) {
  double* rows = gradient_.zeroed(model_.traits().rows + 1, stride);
  for (const auto [own, variable] : functions.slopes()) {
    if (own == function) std::copy_n(slopes, stride, rows + variable * stride);
    slopes += stride;
  }
  return rows;
}

// In units of each variable's size, so that no choice of units changes the move.
void InvariantKeeper::project(const LaneMethod& method, const double* gradient, const double* sizes,
                              double* out) {
  const auto rows = static_cast<int>(model_.traits().rows);
  project_rows(method, true, {0, rows}, 1, gradient, sizes, out);
  for (Index i = 0; i < length_; ++i) out[i] *= sizes[i / method.coefficient_stride];
}

void InvariantKeeper::correct(const LaneMethod& method, const Stages& at, double h,
                              const double* sizes, double* z) {
  const Index rows = model_.traits().rows, stride = method.coefficient_stride;
  Constraints* constraints = model_.constraints();
  LaneFunctions& kept = model_.kept()->functions();
  length_ = rows * stride;
  directions_.zeroed(
      (2 + kept.count() + (constraints != nullptr ? 2 * constraints->count() : 0)) * rows, stride);
  const auto dot = [&](const double* a, const double* b) {
    return std::inner_product(a, a + length_, b, 0.0);
  };

  // Makes the next direction orthonormal to those before it, and returns its angle to them.
  Index count = 0;
  const auto orthonormalise = [&](double length) {
    double* own = direction(count);
    for (int pass = 0; pass < 2; ++pass) {
      for (Index other = 0; other < count; ++other) {
        const double part = dot(own, direction(other));
        for (Index i = 0; i < length_; ++i) own[i] -= part * direction(other)[i];
      }
    }
    const double left = std::sqrt(dot(own, own));
    if (!(left > least_angle * length)) return 0.0;
    for (Index i = 0; i < length_; ++i) own[i] /= left;
    ++count;
    return left / length;
  };
  const auto add_direction = [&](const double* gradient) {
    project(method, gradient, sizes, direction(count));
    orthonormalise(std::sqrt(dot(direction(count), direction(count))));
  };
  if (model_.has_gradient() && !model_.traits().energy_depends_on_time) {
    model_.gradient(at, gradient_.reserve(rows + 1, at.stride));
    add_direction(gradient_.data());
  }
  for (int a = 0; constraints != nullptr && a < 2 * constraints->count(); ++a)
    add_direction(gradient_of(constraints->functions(), constraints->slopes(), a, at.stride));

  const double* slopes = kept.slopes_at(at);
  for (int i = 0; i < kept.count(); ++i) {
    const double* gradient = gradient_of(kept, slopes, i, at.stride);
    double* own = direction(count);
    project(method, gradient, sizes, own);
    AccurateSum miss{misses_[i]};
    for (Index e = 0; e < length_; ++e) miss += own[e] / sizes[e / stride] * z[e];
    for (Index l = 0; l < at.count; ++l)
      miss += h * method.weighted.data()[l * stride] * gradient[rows * at.stride + l];
    const double length = std::sqrt(dot(own, own)), angle = orthonormalise(length);
    if (angle == 0) continue;
    const double left = miss.value() + moves_[i] * angle * length, move = -left / (angle * length);
    if (angle > narrow_angle ||
        (std::abs(left) > noise_[i] && std::abs(move) < largest_move * angle))
      moves_[i] += move;
    for (Index e = 0; e < length_; ++e) z[e] += moves_[i] * own[e] * sizes[e / stride];
  }
}

}  // namespace hbvm
