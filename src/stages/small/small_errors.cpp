// SmallStepper's estimates of a solved step's errors.
#include <algorithm>
#include <utility>

#include "stages/small/small_stepper.hpp"

namespace hbvm {

// HBVM(k,s+1) from the solved step, iterated only until its first coefficient has settled.
double SmallStepper::local_error(const Tolerance& tolerance) {
  tolerance_ = tolerance;
  const int s = s_ < max_s ? s_ + 1 : s_ - 1;
  const int stride = stages_.stride();
  stages_.pose(other_nodes(k_, s_), s, t_, h_);
  std::ranges::copy(all_of(z_), trial_.data());
  for (int i = 0; i < stages_.size() && s < s_; ++i) trial_.data()[i * stride + s] = 0;
  double error = 0;
  for (int count = 0; count < 50; ++count) {
    const double update = improve(trial_.data(), uses_newton_, s, false);
    if (!std::isfinite(update)) return INFINITY;
    const double before = std::exchange(error, 0);
    for (int i = 0; i < stages_.size(); ++i) {
      const double* row = z_.data() + Index{i} * stride;
      const double size =
          std::max({sizes_.for_tolerance(i), std::abs(y()[i] + row[0]), 0.25 * std::abs(row[1])});
      const double difference = std::abs(trial_.data()[Index{i} * stride] - row[0]);
      const double noise =
          2 * round_off *
          std::max(std::abs(row[0]) + std::abs(row[1]), sizes_.reach(i) - sizes_.largest()[i]);
      if (!tolerance.absolute.empty()) {
        error += std::pow(tolerance.weigh(i, difference, y()[i], y()[i] + row[0]), 2);
      } else if (difference > noise) {
        error = std::max(error, difference / (size + 1e-300));
      }
    }
    if (!tolerance.absolute.empty()) error = std::sqrt(error / stages_.size());
    // A change moves one coefficient down in each half sweep, so the first is the last to feel it.
    const bool arrived = uses_newton_ || (count + 1) * (model_.split() > 0 ? 2 : 1) > s;
    if (update < 0.03 * tolerance.relative ||
        (arrived && count > 0 &&
         std::abs(error - before) < 0.2 * std::max(error, 0.03 * tolerance.relative)))
      break;
  }
  error = std::max({error, unseen_jump(), least_error(tolerance.relative)});
  room_to_grow_ = std::pow(tolerance.relative / error, 1.0 / (2 * s_ + 1));
  return error;
}

// No node sees a jump in f between itself and the end of the step. But f at that end then lies much
// further from the polynomial than its last coefficients explain. A stiff f always does.
double SmallStepper::unseen_jump() {
  if (uses_newton_ || model_.is_poisson() || s_ < 2) return 0;
  const int stride = stages_.stride();
  for (int i = 0; i < stages_.size(); ++i) {
    ends_[0][i] = y()[i];
    ends_[1][i] = y()[i] + z_.data()[Index{i} * stride];
  }
  stages_.rates(std::array{t_, t_ + h_}, ends_.slice(0, 2), ends_.slice(2, 2));
  const double gap = stages_.method().nodes.data()[0];
  double error = 0;
  for (int i = 0; i < stages_.size(); ++i) {
    const double* row = z_.data() + Index{i} * stride;
    double parts[2] = {};  // even and odd, at the end of the step
    for (int j = 0; j < s_; ++j) parts[j % 2] += std::sqrt(2.0 * j + 1) * row[j];
    const double defect = std::max(std::abs(h_ * ends_[2][i] - (parts[0] - parts[1])),
                                   std::abs(h_ * ends_[3][i] - (parts[0] + parts[1])));
    const double size = std::max({sizes_.for_tolerance(i), std::abs(row[0]), std::abs(row[1])});
    if (defect > 10 * (std::abs(row[s_ - 1]) + std::abs(row[s_ - 2])) &&
        defect > 1e3 * round_off * sizes_.reach(i)) {
      error = std::max(error, gap * defect / (size + defect));
    }
  }
  return error;
}

// Higher coefficients have larger errors, but meet only small ones of ∇H in the energy.
void SmallStepper::change_with_fewer_nodes(double scale, std::span<double> change) {
  const SmallStages::Start start{y().data(), carry().data(), floor_.data()};
  for (const auto& [k, z] : {std::pair{k_, image_.data()}, {k_ - 2, trial_.data()}}) {
    stages_.pose(k, s_, t_, h_);
    std::ranges::transform(all_of(z_), z, [&](double value) { return scale * value; });
    stages_.sweep(start, z, false);
  }
  for (int i = 0; i < stages_.size(); ++i) {
    const Index at = Index{i} * stages_.stride();
    const double size =
        floor_[i] + std::abs(z_.data()[at]) + std::abs(z_.data()[at + 1]) + 0.1 * sizes_.reach(i);
    change[2 * i] = (trial_.data()[at] - image_.data()[at]) / size;
    change[2 * i + 1] = 0.25 * (trial_.data()[at + 1] - image_.data()[at + 1]) / size;
  }
}

bool SmallStepper::needs_more_nodes() {
  const std::span change = std::span(changes_).first(changes_.size() / 2);
  const std::span again = std::span(changes_).last(change.size());
  change_with_fewer_nodes(1, change);
  double size = 0, moved = 0;
  for (const double value : change) size = std::max(size, std::abs(value));
  if (size <= quadrature_limit * round_off) return false;
  change_with_fewer_nodes(1 + nudge, again);
  for (size_t i = 0; i < change.size(); ++i)
    moved = std::max(moved, std::abs(again[i] - change[i]));
  return !is_noise(size, moved);
}

}  // namespace hbvm
