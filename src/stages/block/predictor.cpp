#include "stages/block/predictor.hpp"

namespace hbvm {
namespace {

// A prediction costs up to one iteration, and saves about a third of them. Below these counts,
// without one and with one, it does not pay.
constexpr int least_iterations = 8, least_predicted_iterations = 5;

// An extrapolation is used unless its least term is this many times the whole. That term is mostly
// reached at the very end of the step, so even a large one leaves a better start than Z = 0.
constexpr double largest_doubt = 3;

constexpr int longest_wait = 16;

// Row j holds the Legendre coefficients of x ↦ P_j(offset + ratio · x).
SmallMatrix continuation(int s, double offset, double ratio) {
  const Coefficients& gauss = coefficients(s, s);
  SmallMatrix values(s, s);
  for (int i = 0; i < s; ++i) {
    const double x = offset + ratio * gauss.c[i] - 0.5;
    values(0, i) = 1;
    // (x − ½) P_j = a_(j+1) P_(j+1) + a_j P_(j−1), with a_j = j ξ_j.
    for (int j = 0; j + 1 < s; ++j) {
      values(j + 1, i) = (x * values(j, i) - (j > 0 ? j * gauss.xi[j] * values(j - 1, i) : 0)) /
                         ((j + 1) * gauss.xi[j + 1]);
    }
  }
  return values * gauss.weighted;
}

}  // namespace

void Predictor::remember(int iterations, bool with_jacobian) {
  const bool predicted = std::exchange(has_predicted_, false);
  if (predicted) next_wait_ = 0;
  terms_ = 0;
  if (wait_ > 0) {
    --wait_;
    return;
  }
  if (iterations < (predicted ? least_predicted_iterations : least_iterations)) return;
  const Columns z = stages_.unknowns();
  const Columns remainder = remainder_.reserve(z.rows, terms_ = z.count);
  with_jacobian ? stages_.frozen_residual(stages_.state_and_unknowns(), remainder)
                : copy(z, remainder);
  t_ = stages_.t();
  h_ = stages_.h();
  with_jacobian_ = with_jacobian;
  jacobians_ = linearisation_.jacobians();
}

void Predictor::note_miss() {
  has_predicted_ = false;
  terms_ = 0;
  wait_ = next_wait_;
  next_wait_ = std::min(2 * next_wait_ + 1, longest_wait);
}

// Far from its step a series is only asymptotic, so it is cut before its smallest term.
bool Predictor::predict(bool with_jacobian) {
  has_predicted_ = false;
  if (!is_current() || with_jacobian != with_jacobian_) return false;
  const Columns z = stages_.unknowns();
  const int s = z.count;
  const double ratio = stages_.h() / h_;
  const SmallMatrix continued = continuation(s, (stages_.t() - t_) / h_, ratio);
  std::array<double, max_s + 1> sizes{};
  for (int j = 0; j < s; ++j)
    sizes[j] = stages_.weighted_norm(remainder_.slice(j, 1)) * continued.part(j, 0, 1, s).norm();
  const double whole = stages_.weighted_norm(remainder_.slice(0, s));
  int used = static_cast<int>(std::min_element(&sizes[std::min(1, s - 1)], &sizes[s]) - &sizes[0]);
  if (s > 1 && !(sizes[used] <= largest_doubt * whole)) {
    note_miss();
    return false;
  }
  if (used == s - 1) used = s;

  const SmallMatrix weights = ratio * continued.part(0, 0, used, s);
  if (!with_jacobian) {
    multiply(remainder_.slice(0, used), weights, 0, z);
    return has_predicted_ = true;
  }
  const Columns right = scratch_.reserve(z.rows, s);
  set_zero(z);
  stages_.frozen_residual(stages_.state_and_unknowns(), right);
  multiply(remainder_.slice(0, used), weights, -1, right);
  constexpr double accuracy = 1e-4;  // for an iterative solver; few predictions are better
  linearisation_.solver().solve(right, z, {.tolerance = accuracy});
  return has_predicted_ = true;
}

void Predictor::exchange(Archive& archive) {
  if (!is_current()) terms_ = 0;
  archive.numbers("predictor", terms_, t_, h_, with_jacobian_, wait_, next_wait_);
  jacobians_ = linearisation_.jacobians();
  if (terms_ != stages_.spectrum().size()) return forget();
  archive.columns("predictor.remainder", remainder_.reserve(stages_.rows(), terms_));
}

}  // namespace hbvm
