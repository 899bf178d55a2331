#include "stages/small/invariant_keeper.hpp"

#include <numeric>

#include "stages/convergence.hpp"
#include "system/mechanics/constraints.hpp"

namespace hbvm {
namespace {

// At an extremum of an invariant among the states of one energy, each iteration only halves the
// way.
constexpr int most_iterations = 40;

// A gradient with less than this part outside the others adds no direction. Its invariant is then a
// function of theirs, up to the square of this.
constexpr double least_angle = 1e-8;

// Past this many angles, the gradients would turn too far for a Newton step to mean anything.
constexpr double largest_move = 2;

bool keeps_energy(const SmallModel& model) {
  return model.has_gradient() && !model.traits().energy_depends_on_time;
}

}  // namespace

// Returns the largest, in roundings. The first call of a move sets the targets.
double InvariantKeeper::find_misses(double t) {
  misses_.clear();
  noise_.clear();
  if (keeps_energy(model_)) {
    const Energy energy = model_.energy(t, {y_.data(), std::ssize(y_), 1});
    misses_.push_back(energy.sum.value());
    noise_.push_back(energy.terms);
  }
  const auto add = [&](LaneFunctions& functions) {
    const auto [values, sizes] = functions.at(t, y_);
    misses_.insert(misses_.end(), values.begin(), values.end());
    noise_.insert(noise_.end(), sizes.begin(), sizes.end());
  };
  if (model_.constraints() != nullptr) add(model_.constraints()->functions());
  if (targets_.empty()) {
    targets_ = misses_;
    std::ranges::copy(model_.kept()->targets(), std::back_inserter(targets_));
  }
  add(model_.kept()->functions());
  double largest = 0;
  for (size_t i = 0; i < misses_.size(); ++i) {
    misses_[i] -= targets_[i];
    noise_[i] *= round_off;
    if (misses_[i] != 0 && !(std::abs(misses_[i]) <= largest * noise_[i]))
      largest = std::abs(misses_[i]) / noise_[i];
  }
  return largest;
}

void InvariantKeeper::find_gradients(double t, std::span<const double> sizes) {
  const Stages& at = single_(t, y_);
  const auto rows = static_cast<int>(y_.size());
  gradients_ = SmallMatrix(rows, static_cast<int>(misses_.size()));
  int first = 0;
  if (keeps_energy(model_)) {
    model_.gradient(at, lanes_.reserve(rows, at.stride));
    for (int i = 0; i < rows; ++i)
      gradients_(i, 0) = sizes[i] * lanes_.data()[Index{i} * at.stride];
    first = 1;
  }
  const auto add = [&](LaneFunctions& functions) {
    const double* slope = functions.slopes_at(at);
    for (const auto [function, variable] : functions.slopes()) {
      if (variable < rows) gradients_(variable, first + function) = sizes[variable] * *slope;
      slope += at.stride;
    }
    first += functions.count();
  };
  if (model_.constraints() != nullptr) add(model_.constraints()->functions());
  add(model_.kept()->functions());
}

// Each quantity in turn is put right along the part of its gradient that leaves those before it
// alone. Of the invariants, that with the largest such part goes next, so that any which depend on
// the others come last.
void InvariantKeeper::take_newton_step(std::span<const double> sizes) {
  const int rows = gradients_.rows(), count = gradients_.columns();
  const auto dot = [&](int a, int b) {
    return std::inner_product(&gradients_(0, a), &gradients_(0, a) + rows, &gradients_(0, b), 0.0);
  };
  std::vector<double> step(rows), lengths(count);
  for (int j = 0; j < count; ++j) lengths[j] = std::sqrt(dot(j, j));
  const auto angle_of = [&](int j) {
    return lengths[j] > 0 ? std::sqrt(dot(j, j)) / lengths[j] : 0;
  };
  std::vector<int> waiting(count);
  std::iota(waiting.begin(), waiting.end(), 0);
  while (!waiting.empty()) {
    const bool are_invariants = std::ssize(waiting) <= model_.kept()->functions().count();
    const auto next =
        are_invariants ? std::ranges::max_element(waiting, {}, angle_of) : waiting.begin();
    const int j = *next;
    waiting.erase(next);
    const double angle = angle_of(j), square = dot(j, j);
    if (!(angle > least_angle)) continue;
    const double move =
        std::abs(misses_[j]) < largest_move * angle * angle * lengths[j] ? -misses_[j] / square : 0;
    for (int i = 0; i < rows; ++i) step[i] += move * gradients_(i, j);
    for (const int other : waiting) {
      misses_[other] += move * dot(j, other);
      for (int pass = 0; pass < 2; ++pass) {  // twice over, for the rounding
        const double part = dot(j, other) / square;
        for (int i = 0; i < rows; ++i) gradients_(i, other) -= part * gradients_(i, j);
      }
    }
  }
  for (int i = 0; i < rows; ++i) move_[i] += sizes[i] * step[i];
}

std::span<const double> InvariantKeeper::move_from(double t, std::span<const double> end,
                                                   std::span<const double> sizes) {
  y_.assign(end.begin(), end.end());
  move_.assign(end.size(), 0);
  best_ = move_;
  targets_.clear();
  double least = find_misses(t);
  for (int count = 0; count < most_iterations && least > 1; ++count) {
    find_gradients(t, sizes);
    take_newton_step(sizes);
    for (size_t i = 0; i < y_.size(); ++i) y_[i] = end[i] + move_[i];
    const double miss = find_misses(t);
    if (!(miss < least)) break;
    least = miss;
    best_ = move_;
  }
  return best_;
}

}  // namespace hbvm
