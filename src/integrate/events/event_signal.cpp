#include "integrate/events/event_signal.hpp"

#include <algorithm>
#include <array>
#include <cmath>
#include <numeric>
#include <random>

#include "stages/convergence.hpp"

namespace hbvm {
namespace {

// Values are cut to this size, so that sums and differences of them stay finite.
constexpr double largest_value = 1e200;

// Noise is measured by evaluating again with the inputs changed in their last bits. A few trials
// may all round alike, and the factor makes up for their seeing less than the worst case.
constexpr int noise_trials = 5;
constexpr double noise_safety = 4;

// The dense state's error is some unknown share of the polynomial's. The least that helps is taken.
constexpr std::array error_shares{0.0, 1e-6, 1e-3, 1.0};

// Where in the step the polynomial's error is measured. It is 0 at a few places, but not at both.
constexpr std::array error_fractions{0.13, 0.58};

}  // namespace

void EventSignal::read_now(const WatchedEvent& event, std::vector<double>& out) {
  if (event.read) return event.read(integrator_.record().t, out);
  out.resize(integrator_.state_size());
  integrator_.state(out);
}

void EventSignal::sample_now(const WatchedEvent& event, EventSample& out) {
  read_now(event, state_);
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
  errors_.clear();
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
  if (errors_.empty()) measure_errors();
  for (const double share : error_shares) {
    for (const int trial : {1, -1, 2, -2}) {
      if (const double found = disturbed_value(t, trial, share); !std::isnan(found)) return found;
    }
  }
  return NAN;
}

void EventSignal::measure_errors() {
  errors_.assign(state_.size(), 0);
  for (const double fraction : error_fractions) {
    const double t = std::lerp(start_->t, end_->t, fraction);
    load(Source::polynomial, t);
    const std::vector<double> rough = state_;
    if (!load(Source::dense, t)) return;
    for (size_t i = 0; i < state_.size(); ++i)
      errors_[i] = std::max(errors_[i], std::abs(state_[i] - rough[i]));
  }
}

bool EventSignal::load(Source source, double t) {
  if (broken_) return false;
  if (event_->read) {
    event_->read(t, state_);
    return true;
  }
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

// A negative trial moves the state the opposite way.
double EventSignal::disturbed_value(double t, int trial, double share_of_error) {
  const double earliest = std::min(start_->t, end_->t), latest = std::max(start_->t, end_->t);
  const double shift = std::copysign(trial * resolution_, std::midpoint(earliest, latest) - t);
  const double moved = std::clamp(t + shift, earliest, latest);
  if (!load(Source::dense, moved)) return NAN;
  if (end_state_.empty()) {
    read_now(*event_, end_state_);
    noise_ = event_->read ? event_->noise_of_read() : integrator_.field_noise();
  }
  // A value within a step is rounded at the size of its change over the step, even where it is
  // small itself. The signs vary, or a difference of two values would not feel the disturbance.
  std::minstd_rand signs(std::abs(trial));
  signs.discard(2);  // the first numbers from a small seed are small
  for (size_t i = 0; i < state_.size(); ++i) {
    const double size = std::abs(state_[i]) + std::abs(end_state_[i] - state_[i]);
    const double noise = noise_.empty() ? 0 : noise_[i * noise_.size() / state_.size()];
    const double change =
        round_off * size + noise + (share_of_error > 0 ? share_of_error * errors_[i] : 0);
    state_[i] += (signs() > std::minstd_rand::max() / 2) == (trial > 0) ? change : -change;
  }
  return evaluate(*event_, moved);
}

}  // namespace hbvm
