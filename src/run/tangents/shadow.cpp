#include "run/tangents/shadow.hpp"

#include "integrate/integrator.hpp"
#include "stages/abilities.hpp"
#include "system/mechanics/constrained_start.hpp"

namespace hbvm {
namespace {

// A long step cannot tell a kink just ahead from one that it starts on. So where the other run has
// left a kink, the first piece is this part of the step. Shorter pieces have no error to speak of.
constexpr double short_piece = 1.0 / 16;

// Each retake about squares the miss. What is left of it is divided by the distance of the shadows.
constexpr int most_retakes = 8;
constexpr double landed = 2 * round_off, overreach = 1.05;

// So many nodes reach to a thousandth of a step from its ends, where the flank of a pulse may lie.
constexpr int lookout_k = 40;

constexpr int most_pieces = 256;  // with more, the step is better shortened

}  // namespace

Shadow::Shadow(const Job& job, const MethodChoice& method, bool has_own_loads)
    : job_(job),
      method_(method),
      has_own_loads_(has_own_loads),
      sign_(std::copysign(1.0, job.options.time.end - job.options.time.start)),
      formulas_(job.setup.model->formulas()),
      times_(formulas_, job.options.time, false),
      features_(is_adaptive(job.options.time) ? formulas_ : KnownFormulas{}),
      t_(job.options.time.start),
      state_(job.setup.initial) {
  const TimeOptions& time = job.options.time;
  const double span = std::abs(time.end - time.start);
  MethodChoice own = method;
  own.spectral_radius = job.options.method.spectral_radius;
  stepper_ = choose_stepper(*job.setup.model, own, job.options);
  stepper_->set_state(state_);
  if (method.order && is_adaptive(time))
    dynamic_cast<ErrorEstimator&>(*stepper_).aim_at({tolerance_of(time), {}, span}, t_);
}

void Shadow::seek(double t) {
  const Snapshot nothing;
  Archive archive(nothing);
  times_.exchange(archive, t);
}

void Shadow::place(double t, std::span<const double> state) {
  if (t != std::exchange(t_, t)) seek(t);
  state_.assign(state.begin(), state.end());
  if (Constraints* constraints = constraints_of(*job_.setup.model))
    project(*constraints, t, state_);
  stepper_->set_state(state_);
  pieces_ = 0;
}

void Shadow::rewind() {
  if (pieces_ == 0) return;
  if (can_take_back_) {
    stepper_->take_back();
  } else {
    stepper_->set_state(start_);
    missed_kinks_ = missed_kinks_ || method_.order;  // its memory keeps the pieces
  }
  state_ = start_;
  t_ = start_t_;
  if (passed_stop_) seek(t_);
  pieces_ = 0;
}

void Shadow::jitter() {
  rewind();
  for (double& value : state_) value *= 1 + ErrorNorm::jitter;
  stepper_->set_state(state_);
}

Failure Shadow::advance(const Lead& lead, double to, Look look) {
  if (!std::exchange(has_solvers_, true)) {
    const TimeOptions& time = job_.options.time;
    stepper_->choose_solvers(t_, lead.step.h, std::abs((time.end - time.start) / lead.step.h));
  }
  start_ = state_;
  start_t_ = t_;
  pieces_ = 0;
  passed_stop_ = false;
  own_error_ = 0;
  if (look == Look::defect) defect_.assign(state_.size(), 0.0);
  const double margin = time_margin(to);
  // The pieces must add up to the run's own h, far more closely than the times are rounded.
  double left = lead.step.h + (to - lead.step.end) - (t_ - lead.t);
  for (double longest = 0; left != 0;) {
    if (pieces_ == most_pieces) return Failure::too_slow;
    const double stop = times_.next_stop();
    const bool stops = stop != job_.options.time.end && sign_ * (to - stop) > margin;
    double h = stops ? stop - t_ : left;
    if (const double soon = short_piece * lead.step.h;
        lead.from_kink && pieces_ == 0 && sign_ * (h - soon) > 0)
      h = soon;
    can_take_back_ = false;
    if (const Failure failure = solve_up_to_kink(h); failure != Failure::none) return failure;
    if (method_.order && is_adaptive(job_.options.time))
      own_error_ = std::max(own_error_, dynamic_cast<ErrorEstimator&>(*stepper_).local_error());
    stepper_->accept();
    can_take_back_ = ++pieces_ == 1;
    if (look != Look::none && std::abs(h) > longest) {
      longest = std::abs(h);
      stepper_->trace(path_);
      tail_.resize(state_.size());
      for (int field = 0; field < path_.fields(); ++field)
        std::ranges::copy(path_.terms(field)[path_.degree()], &tail_[field * path_.rows()]);
    }
    if (look == Look::defect && std::abs(h) > short_piece * std::abs(lead.step.h)) {
      if (const Failure failure = add_defect(h); failure != Failure::none) return failure;
    }
    left -= h;
    t_ = stops && h == stop - t_ ? stop : to - left;
    if (sign_ * (stop - t_) <= margin && times_.reach(stop)) passed_stop_ = true;
  }
  t_ = to;
  copy_out(stepper_->state(), state_);
  return Failure::none;
}

// Shortens h if a kink lies within it.
Failure Shadow::solve_up_to_kink(double& h) {
  const double planned = h;
  double last_miss = INFINITY;
  for (int retake = 0;; ++retake) {
    const Failure failure = stepper_->solve(method_.k, t_, h);
    if (failure != Failure::none || features_.empty() || retake == most_retakes) return failure;
    stepper_->trace(path_);
    const StateFeatures::Sighting seen =
        features_.look_along(path_, t_, h, std::min(overreach, planned / h));
    missed_kinks_ = missed_kinks_ || seen.crowded;
    if (!seen.at || !seen.is_kink) return failure;
    const double miss = std::abs(*seen.at - 1);
    if (miss <= landed || miss > last_miss / 2) return failure;
    last_miss = miss;
    h *= *seen.at;
  }
}

Failure Shadow::add_defect(double h) {
  const int s = method_.s + 1;
  if (!finer_) {
    finer_ = make_stepper(*job_.setup.model, s, job_.options.solver,
                          job_.options.method.spectral_radius);
  }
  dynamic_cast<Retaker&>(*finer_).branch_from(*stepper_, h, 0);
  const Failure failure =
      finer_->solve(std::max({method_.k, s, has_own_loads_ ? lookout_k : 0}), t_, h);
  const ConstColumns fine = finer_->end(), coarse = stepper_->state();
  for (int j = 0; j < fine.count; ++j) {
    for (Index i = 0; i < fine.rows; ++i) defect_[j * fine.rows + i] += fine[j][i] - coarse[j][i];
  }
  return failure;
}

void Shadow::exchange(Archive& archive) {
  archive.numbers("shadow", t_, missed_kinks_, has_solvers_);
  // As in a resumed run, the choice comes first, and what was saved then replaces it.
  if (archive.reading() && has_solvers_)
    stepper_->choose_solvers(job_.options.time.start, sign_, 1);
  stepper_->exchange(archive);
  times_.exchange(archive, t_);
  copy_out(stepper_->state(), state_);
}

}  // namespace hbvm
