#include "integrate/dense_output.hpp"

#include "linalg/block_ops.hpp"

namespace hbvm {
namespace {

constexpr int most_pieces = Retaker::most_pieces;  // also where the iteration fails on longer ones

constexpr double part_of_tolerance = 1e-3;  // to which the iteration goes

// To reach round-off, a small system halves its pieces while that pays. Each new size would cost a
// large one its factors, so that takes a higher order from the start.
constexpr int most_refined_pieces = 16, least_refined_s = 16;
constexpr double tail_at_round_off = 3e-14;  // integration divides it by about twice the degree
constexpr double least_gain = 0.25;          // less shows a stiff mode or noise in the tail

}  // namespace

void DenseOutput::follow(double t, double h, int k) {
  t_ = t;
  h_ = h;
  k_ = k;
  pieces_ = 0;
  refined_ = outruns_ = false;
}

// A fixed step has a tolerance of 0, and so goes to round-off.
void DenseOutput::branch(double h) {
  dynamic_cast<Retaker&>(*stepper_).branch_from(
      run_, h, to_round_off_ ? 0 : part_of_tolerance * run_.norm().tolerance().relative);
}

// Integration divides the last coefficients by about twice the degree.
bool DenseOutput::misses_waves() const {
  constexpr double least_tolerance = 1e-12;  // also that of a fixed step
  const double allowed = 2 * fine_s_ * std::max(least_tolerance, run_.norm().tolerance().relative) *
                         norm(run_.state());
  return run_.is_exact() &&
         std::any_of(paths_.begin(), paths_.begin() + pieces_, [&](const Path& path) {
           return norm(path.terms(0).slice(fine_s_ - 1, 2)) > allowed;
         });
}

Failure DenseOutput::step_to(double fraction, Columns& state) {
  branch(fraction * h_);
  if (const Failure failure = stepper_->solve(std::max(k_, fine_s_), t_, fraction * h_);
      failure != Failure::none)
    return failure;
  copy(stepper_->end(), state = state_.reserve(gap_.rows(), run_.state().count));
  return Failure::none;
}

Failure DenseOutput::take(int pieces) {
  const double h = h_ / pieces;
  const std::int64_t factorizations = stepper_->statistics().factorizations;
  branch(h);
  if (std::ssize(paths_) < pieces) paths_.resize(pieces);
  Failure failure = Failure::none;
  for (int piece = 0; piece < pieces; ++piece) {
    failure = stepper_->solve(std::max(k_, fine_s_), t_ + piece * h, h);
    if (failure != Failure::none) break;
    stepper_->accept();
    stepper_->trace(paths_[piece]);
  }
  run_.statistics().factorizations += stepper_->statistics().factorizations - factorizations;
  pieces_ = failure == Failure::none ? pieces : 0;
  return failure;
}

Failure DenseOutput::take_in_at_least(int pieces) {
  Failure failure = take(pieces);
  while (failure != Failure::none && pieces < most_pieces) failure = take(pieces *= 2);
  if (failure != Failure::none) return failure;
  const ConstColumns end = run_.state();
  const Columns gap = gap_.reserve(end.rows, end.count);
  copy(end, gap);
  add(-1, stepper_->state(), 1, gap);
  return failure;
}

// The largest of the last two coefficients, relative to their variable.
double DenseOutput::tail() const {
  double largest = 0;
  for (int piece = 0; piece < pieces_; ++piece) {
    const ConstColumns terms = paths_[piece].terms(0);
    for (Index i = 0; i < terms.rows; ++i) {
      const double size = std::abs(terms[0][i]) + std::abs(terms[1][i]) + std::abs(terms[2][i]);
      const double last = std::max(std::abs(terms[fine_s_][i]), std::abs(terms[fine_s_ - 1][i]));
      if (last > 0) largest = std::max(largest, last / (size + last));
    }
  }
  return largest;
}

Failure DenseOutput::prepare(bool to_be_stored) {
  if (!stepper_) {
    fine_s_ = std::min(max_s, 2 * s_);
    if (to_round_off_)
      fine_s_ = std::min(max_s, std::max(least_refined_s, run_.factorizes() ? 3 * s_ : 2 * s_));
    stepper_ = make_stepper(model_, fine_s_, options_, spectral_radius_, linear_);
  }
  Failure failure = Failure::none;
  if (pieces_ == 0) {
    failure = take_in_at_least(fine_s_ < 2 * s_ ? 2 : 1);
    outruns_ = misses_waves();
  }
  if (outruns_) {
    constexpr int refinement = 4;  // so all the attempts cost a third more than the last
    while (!to_be_stored && !refined_ && failure == Failure::none && pieces_ < most_pieces &&
           misses_waves())
      failure = take_in_at_least(std::min(most_pieces, refinement * pieces_));
    refined_ = refined_ || !to_be_stored;
    return failure;
  }
  if (!to_be_stored || !to_round_off_ || refined_ || run_.factorizes()) return failure;
  refined_ = true;
  for (double before = INFINITY; failure == Failure::none && pieces_ < most_refined_pieces;) {
    const double now = tail();
    if (now <= tail_at_round_off || now > least_gain * before) break;
    before = now;
    failure = take_in_at_least(2 * pieces_);
  }
  return failure;
}

Columns DenseOutput::at(double fraction, bool to_be_stored) {
  const int piece = std::clamp(static_cast<int>(fraction * pieces_), 0, pieces_ - 1);
  const Path& path = paths_[piece];
  const Columns state = state_.reserve(path.rows(), path.fields());
  path.evaluate(fraction * pieces_ - piece, state);
  if (!to_be_stored || !to_round_off_) add(fraction, gap_, 1, state);
  return state;
}

}  // namespace hbvm
