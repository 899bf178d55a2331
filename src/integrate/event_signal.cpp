#include "integrate/event_signal.hpp"

#include <algorithm>
#include <cmath>
#include <numeric>
#include <random>

namespace hbvm {
namespace {

// Values are cut to this size, so that sums and differences of them stay finite.
constexpr double largest_value = 1e200;

// Noise is measured by evaluating again with the inputs changed in their last bits. A few trials
// may all round alike, and the factor makes up for their seeing less than the worst case.
constexpr int noise_trials = 5;
constexpr double noise_safety = 4;

}  // namespace

void EventSignal::sample_now(const WatchedEvent& event, EventSample& out) {
  state_.resize(integrator_.state_size());
  integrator_.state(state_);
  out.t = integrator_.record().t;
  out.value = evaluate(event, out.t);
  if (event.bounds) event.last_arguments(out.arguments);
}

void EventSignal::follow(const WatchedEvent& event, const EventSample& start,
                         const EventSample& end) {
  event_ = &event;
  start_ = &start;
  end_ = &end;
  resolution_ = round_off * std::max(std::abs(start.t), std::abs(end.t));
  evaluations_ = 0;
  end_state_.clear();
}

void EventSignal::sample(Source source, double t, EventSample& out) {
  if (t == start_->t || t == end_->t) {
    out = t == end_->t ? *end_ : *start_;
    return;
  }
  out.t = t;
  out.value = value(source, t);
  if (event_->bounds) event_->last_arguments(out.arguments);
}

double EventSignal::value(Source source, double t) {
  if (t == start_->t) return start_->value;
  if (t == end_->t) return end_->value;
  return load(source, t) ? evaluate(*event_, t) : NAN;
}

double EventSignal::noise(const EventSample& at) {
  double change = 0;
  for (int trial = 1; trial <= noise_trials; ++trial)
    change = std::fmax(change, std::abs(disturbed_value(at.t, trial) - at.value));
  return noise_safety * change;
}

double EventSignal::value_nearby(double t) {
  if (t == end_->t) return end_->value;
  double found = NAN;
  for (int trial = 1; trial <= noise_trials && std::isnan(found); ++trial)
    found = disturbed_value(t, trial);
  return std::isnan(found) ? value(Source::polynomial, t) : found;
}

bool EventSignal::load(Source source, double t) {
  if (broken_) return false;
  if (source == Source::polynomial) {
    integrator_.interpolate(t, state_);
    return true;
  }
  broken_ = !(source == Source::dense ? integrator_.dense_at(t, state_)
                                      : integrator_.state_at(t, state_));
  return !broken_;
}

double EventSignal::evaluate(const WatchedEvent& event, double t) {
  ++evaluations_;
  return std::clamp(event.when(t, state_), -largest_value, largest_value);
}

double EventSignal::disturbed_value(double t, int trial) {
  const double earliest = std::min(start_->t, end_->t), latest = std::max(start_->t, end_->t);
  const double shift = std::copysign(trial * resolution_, std::midpoint(earliest, latest) - t);
  const double moved = std::clamp(t + shift, earliest, latest);
  if (!load(Source::dense, moved)) return NAN;
  if (end_state_.empty()) {
    end_state_.resize(state_.size());
    integrator_.state(end_state_);
  }
  // A value within a step is rounded at the size of its change over the step, even where it is
  // small itself. The signs vary, or a difference of two values would not feel the disturbance.
  std::minstd_rand signs(trial);
  signs.discard(2);  // the first numbers from a small seed are small
  for (size_t i = 0; i < state_.size(); ++i) {
    const double size = std::abs(state_[i]) + std::abs(end_state_[i] - state_[i]);
    state_[i] += (signs() > std::minstd_rand::max() / 2 ? round_off : -round_off) * size;
  }
  return evaluate(*event_, moved);
}

}  // namespace hbvm
