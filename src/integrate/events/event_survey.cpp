#include "integrate/events/event_survey.hpp"

#include <algorithm>
#include <bit>
#include <cmath>
#include <limits>

namespace hbvm {
namespace {

using Source = EventSignal::Source;

// With fewer gaps, samples of a fast oscillation would too often look smooth by chance.
constexpr int fewest_gaps = 8;

// The highest degrees stand for all that the samples miss: a quarter of them, since those of a kink
// fall slowly, and at least three, since every other one is 0 for a symmetric function. A ripple
// spreads over all degrees, so it can be this much larger than they are.
constexpr int fewest_tail_degrees = 3;
constexpr double ripple_per_tail = 16;

// The tail of a resolved function, as a share of its spread or else of its distance from 0. The
// samples of a function that is too fast pass the first with a chance below 1e-6.
constexpr double resolved_of_spread = 1e-3;
constexpr double resolved_of_distance = 1e-6;

// A ripple can turn one crossing into several, so a crossing counts as single only at this tail.
constexpr double smooth_of_spread = 1e-10;

// A function is far from 0 at this many times its spread.
constexpr double far_in_spreads = 2;

// Looked at more closely, a kink or a smooth turn shows less than this share of its spread.
constexpr double peak_keeps = 0.5;
constexpr int most_closer_looks = 20;  // each shortens the stretch at least 2.6 times

// Values that are all multiples of a power of 2 up to this were rounded to it, in single precision
// at worst, and each can be off by a few such stairs. Coarser ones, such as ±1, are meant.
constexpr double highest_stair = 0x1p-20;
constexpr double noise_in_stairs = 8;

// The largest power of 2 of which a value other than 0 is a multiple.
double last_bit(double value) {
  constexpr int digits = std::numeric_limits<double>::digits;
  int exponent = 0;
  const double mantissa = std::ldexp(std::frexp(std::abs(value), &exponent), digits);
  return std::ldexp(1.0,
                    exponent - digits + std::countr_zero(static_cast<std::uint64_t>(mantissa)));
}

}  // namespace

EventSurvey::EventSurvey(int s)
    : s_(s), grid_(std::max(fewest_gaps, 2 * s)), samples_(grid_.gaps() + 1) {}

bool EventSurvey::may_hold_event(EventSignal& signal) {
  const auto take_without_nan = [&](const EventSample& from, const EventSample& to) {
    take(signal, Source::polynomial, from, to);
    return std::ranges::none_of(samples_,
                                [](const EventSample& at) { return std::isnan(at.value); });
  };
  if (!take_without_nan(signal.start(), signal.end())) return true;
  if (EventBounds* bounds = signal.event().bounds.get()) {
    find_courses(Source::polynomial, courses_);
    const bool keeps_sign = bounds_keep_sign(*bounds, 0, gaps());
    if (keeps_sign && bounds->are_certain()) return false;
    if (!keeps_sign && bounds->has_narrow_features()) return true;
  }

  analyse();
  if (low_ == 0 && high_ == 0) return false;
  for (int look = 0; !is_resolved(); ++look) {
    if (!is_far_from_zero() || look == most_closer_looks) return true;
    const double spread_before = spread();
    const auto [first, last] = around_nearest();
    if (!take_without_nan(samples_[first], samples_[last])) return true;
    analyse();
    if (is_far_from_zero() && !may_be_peak(spread_before)) return false;
  }
  const double margin = error_of_polynomial(tails_);
  for (int gap = 0; gap < gaps(); ++gap) {
    if (!is_clear(gap, margin)) return true;
  }
  return false;
}

void EventSurvey::take(EventSignal& signal, Source source, const EventSample& from,
                       const EventSample& to) {
  samples_.front() = from;
  samples_.back() = to;
  const double start = samples_.front().t, length = samples_.back().t - start;
  for (int i = 1; i < gaps(); ++i)
    signal.sample(source, start + length * grid_.point(i), samples_[i]);
}

void EventSurvey::analyse() {
  low_ = high_ = samples_[0].value;
  for (int i = 0; i <= gaps(); ++i) {
    values_[i] = samples_[i].value;
    low_ = std::min(low_, values_[i]);
    high_ = std::max(high_, values_[i]);
  }
  grid_.tails(values_, tails_);
  grid_.curvatures(values_, curvatures_);
}

double EventSurvey::unresolved() const {
  return tails_[gaps() + 1 - std::max(fewest_tail_degrees, gaps() / 4)];
}

double EventSurvey::visible_noise() const {
  double stair = INFINITY;
  for (int i = 0; i <= gaps(); ++i) {
    if (values_[i] != 0) stair = std::min(stair, last_bit(values_[i]));
  }
  return stair <= highest_stair ? noise_in_stairs * stair : 0;
}

bool EventSurvey::is_resolved() const {
  return unresolved() <= std::max(resolved_of_spread * spread(), resolved_of_distance * nearest());
}

bool EventSurvey::is_far_from_zero() const { return nearest() > far_in_spreads * spread(); }

std::pair<int, int> EventSurvey::around_nearest() const {
  const auto place =
      static_cast<int>(std::ranges::find(values_, low_ > 0 ? low_ : high_) - values_.begin());
  return {std::max(place - 1, 0), std::min(place + 1, gaps())};
}

bool EventSurvey::may_be_peak(double spread_before) const {
  return spread() > peak_keeps * spread_before;
}

bool EventSurvey::is_clear(int gap, double margin) const {
  const auto [low, high] = std::minmax(values_[gap], values_[gap + 1]);
  return std::max(low, -high) > sag(gap) + ripple_per_tail * unresolved() + margin;
}

bool EventSurvey::is_settled(int gap, double noise) const {
  if (is_clear(gap)) return true;
  if (unresolved() > std::max(noise, smooth_of_spread * spread())) return false;
  return sag(gap) <= noise || std::abs(values_[gap + 1] - values_[gap]) > 4 * sag(gap);
}

void EventSurvey::find_courses(Source source, std::vector<EventBounds::Course>& out) const {
  const double length = samples_.back().t - samples_.front().t;
  out.assign(samples_[0].arguments.size(), {});
  ChebyshevGrid::Values values, found;
  for (size_t argument = 0; argument < out.size(); ++argument) {
    for (int i = 0; i <= gaps(); ++i) values[i] = samples_[i].arguments[argument];
    grid_.curvatures(values, found);
    out[argument].curvature =
        *std::max_element(found.begin(), found.begin() + gaps()) / length / length;
    if (source != Source::polynomial) continue;
    grid_.tails(values, found);
    out[argument].error = error_of_polynomial(found);
  }
}

// The least |value|, or 0 if their signs differ.
double EventSurvey::nearest() const { return std::max({low_, -high_, 0.0}); }

double EventSurvey::sag(int gap) const {
  return sag_of(curvatures_[gap], grid_.point(gap + 1) - grid_.point(gap));
}

// The step's polynomial lacks the degrees above s, which are smaller than its own last two. The
// straight line says nothing about them.
double EventSurvey::error_of_polynomial(const ChebyshevGrid::Values& tails) const {
  return tails[std::max(2, s_ - 1)];
}

bool EventSurvey::bounds_keep_sign(EventBounds& bounds, int first, int last) const {
  if (bounds.between(samples_[first], samples_[last], courses_).keeps_sign()) return true;
  const int middle = (first + last) / 2;
  return middle > first && bounds_keep_sign(bounds, first, middle) &&
         bounds_keep_sign(bounds, middle, last);
}

}  // namespace hbvm
