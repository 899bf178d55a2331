#include "integrate/events/zero_search.hpp"

#include <algorithm>
#include <numeric>
#include <utility>

namespace hbvm {
namespace {

using Source = EventSignal::Source;

// The shortest stretch that is divided, as a share of the step and in roundings of t. Each halving
// of it costs one more survey at every jump and kink.
constexpr double finest_of_step = 0x1p-40;
constexpr double finest_in_roundings = 32;

// Where terms cancel, bounds are too wide by an excess that shrinks with every halving, while that
// of a hidden peak stays. A stretch whose excess keeps shrinking may be left to the samples.
constexpr double shrinking_ratio = 0.7;
constexpr int convincing_shrinkings = 2;

// But a wide excess can mask a narrow feature. A formula that has any gets so many halvings after
// each zero in any case, and more if so many pieces a step promise to settle its bounds. Larger
// numbers would be surer, and slow for a formula that stays much nearer to 0 than its terms.
constexpr int unconditional_halvings = 256;
constexpr double affordable_pieces = 8192;

// A function goes to 0 at the edge of its domain if it falls to this share over the last so many
// finest stretches. Any power of the distance from the tenth root up does.
constexpr double vanishing_share = 0.25;
constexpr double vanishing_stretches = 1024;

int sign_of(double value) { return (value > 0) - (value < 0); }

}  // namespace

ZeroSearch::ZeroSearch(EventSignal& signal, int s, std::int64_t most_evaluations)
    : signal_(signal), s_(s), most_evaluations_(most_evaluations), survey_(s) {}

double ZeroSearch::finest() const {
  return std::max(finest_of_step * std::abs(signal_.end().t - signal_.start().t),
                  finest_in_roundings * signal_.resolution());
}

void ZeroSearch::run(double horizon) {
  zeros_.clear();
  obstacle_.reset();
  if (!survey_.may_hold_event(signal_)) return;

  here_ = signal_.start();
  side_ = {here_.t, here_.value};
  has_left_zero_ = here_.value != 0;
  halvings_since_zero_ = 0;
  courses_.reset();
  edge_.reset();
  ahead_.assign(1, {signal_.end()});
  const double forwards = std::copysign(1.0, signal_.end().t - here_.t);
  while (!ahead_.empty() && !signal_.broken()) {
    // A zero may lie anywhere past the last certain sign, so it is that which must pass the
    // horizon.
    if (forwards * (side_.t - horizon) > 0) return;
    if (signal_.evaluations() > most_evaluations_) {
      obstacle_ = {Impasse::Reason::too_many_evaluations, here_.t};
      return;
    }
    Stretch next = std::move(ahead_.back());
    ahead_.pop_back();
    if (std::abs(next.end.t - here_.t) <= finest() && !std::isnan(next.end.value)) {
      walk_to(std::move(next.end));
    } else if (next.surveyed) {
      check_by_bounds(std::move(next));
    } else {
      survey(std::move(next));
    }
  }
  if (edge_) report_edge(*edge_);
}

void ZeroSearch::survey(Stretch stretch) {
  EventBounds* bounds = signal_.event().bounds.get();
  if (courses_ && bounds->are_certain()) {
    const EventBounds::Enclosure enclosure = bounds->between(here_, stretch.end, *courses_);
    if (enclosure.keeps_sign() || enclosure.monotone) return walk_to(std::move(stretch.end));
  }
  survey_.take(signal_, Source::dense, here_, stretch.end);
  if (!fill_in_missing_values()) return;
  // The first survey spans all that lies ahead.
  if (bounds != nullptr && !courses_) survey_.find_courses(Source::dense, courses_.emplace());
  survey_.analyse();

  const int gaps = survey_.gaps();
  bool settled = survey_.is_resolved();
  for (int gap = 0; gap < gaps && settled; ++gap) settled = survey_.is_settled(gap, 0);
  // Not at the middle, where a jump often falls and would pass for noise.
  const double noise =
      settled ? 0 : std::max(signal_.noise(survey_[gaps / 2 - 1]), survey_.visible_noise());
  if (survey_.is_resolved() || survey_.unresolved() <= noise) {
    divide_at_unsettled_gaps(noise);
  } else if (survey_.is_far_from_zero()) {
    divide_around_nearest(stretch.spread_before);
  } else {
    ahead_.push_back({survey_[gaps]});
    ahead_.push_back({survey_[gaps / 2]});
  }
}

// Replaces each NaN that is due to the errors of the dense state. At a real one, returns false and
// ends the search before it.
bool ZeroSearch::fill_in_missing_values() {
  int last_with_value = 0;
  for (int i = 1; i <= survey_.gaps(); ++i) {
    EventSample& sample = survey_[i];
    if (!std::isnan(sample.value)) {
      last_with_value = i;
      continue;
    }
    sample.value = signal_.value_nearby(sample.t);
    if (std::isnan(sample.value)) {
      end_at_edge({{survey_[last_with_value].t, survey_[last_with_value].value}, {sample.t, NAN}});
      return false;
    }
  }
  return true;
}

// A function that is far from 0 is not followed through all its turns, only where it comes nearest.
void ZeroSearch::divide_around_nearest(double spread_before) {
  const auto [first, last] = survey_.around_nearest();
  ahead_.push_back({.end = survey_[survey_.gaps()], .surveyed = true});
  if (!survey_.may_be_peak(spread_before)) return;
  ahead_.push_back({.end = survey_[last], .spread_before = survey_.spread()});
  ahead_.push_back({.end = survey_[first], .surveyed = true});
}

// Unsettled gaps in a row are surveyed again together, but never across the middle, so that each
// new stretch is at most half as long.
void ZeroSearch::divide_at_unsettled_gaps(double noise) {
  bool later_is_open = false;
  for (int gap = survey_.gaps() - 1; gap >= 0; --gap) {
    const bool open = !survey_.is_settled(gap, noise);
    if (!open || !later_is_open || gap + 1 == survey_.gaps() / 2)
      ahead_.push_back({.end = survey_[gap + 1], .surveyed = !open});
    later_is_open = open;
  }
}

void ZeroSearch::check_by_bounds(Stretch stretch) {
  EventSample& end = stretch.end;
  if (!courses_) return walk_to(std::move(end));
  const EventBounds::Enclosure enclosure = signal_.event().bounds->between(here_, end, *courses_);
  if (enclosure.keeps_sign() || enclosure.monotone) return walk_to(std::move(end));

  const double excess =
      enclosure.range.high - enclosure.range.low - std::abs(end.value - here_.value);
  const bool shrinks = excess < shrinking_ratio * stretch.excess_before;
  stretch.shrinkings = shrinks ? stretch.shrinkings + 1 : 0;
  stretch.excess_before = excess;
  ++halvings_since_zero_;
  if (stretch.shrinkings >= convincing_shrinkings && !is_worth_halving(end, excess))
    return walk_to(std::move(end));

  Stretch half = stretch;
  EventSample& middle = half.end;
  signal_.sample(Source::dense, std::midpoint(here_.t, end.t), middle);
  if (std::isnan(middle.value)) middle.value = signal_.value_nearby(middle.t);
  if (std::isnan(middle.value)) return end_at_edge({{here_.t, here_.value}, {middle.t, NAN}});
  ahead_.push_back(std::move(stretch));
  ahead_.push_back(std::move(half));
}

bool ZeroSearch::is_worth_halving(const EventSample& end, double excess) const {
  if (!signal_.event().bounds->has_narrow_features()) return false;
  const double stretches_a_step = (signal_.end().t - signal_.start().t) / (end.t - here_.t);
  const double room = std::min(std::abs(here_.value), std::abs(end.value));
  return halvings_since_zero_ <= unconditional_halvings ||
         stretches_a_step * excess < affordable_pieces * room;
}

// All that is left to search is the stretch up to the last time with a value.
void ZeroSearch::end_at_edge(ZeroBracket edge) {
  edge_ = narrow_to_edge(signal_, edge);
  courses_.reset();
  ahead_.clear();
  if (edge_->before.t != here_.t)
    signal_.sample(Source::dense, edge_->before.t, ahead_.emplace_back().end);
}

// A function such as sqrt(y) has its zero at the very edge.
void ZeroSearch::report_edge(ZeroBracket edge) {
  const auto [last, beyond] = edge;
  obstacle_ = {Impasse::Reason::no_value, beyond.t};
  const double covered = last.t - signal_.start().t;
  const double back = std::copysign(vanishing_stretches * finest(), covered);
  const double earlier = std::abs(back) < std::abs(covered) ? last.t - back : signal_.start().t;
  if (is_wanted() &&
      std::abs(last.value) <= vanishing_share * std::abs(signal_.value(Source::dense, earlier)))
    report({{last, last}, {last, last}});
}

// A new sign counts only once it is certain. So noise around a zero does not make several of it.
void ZeroSearch::walk_to(EventSample next) {
  here_ = std::move(next);
  const ZeroBracket wide{side_, {here_.t, here_.value}};
  const bool changes = sign_of(here_.value) != sign_of(side_.value);
  if (changes && !has_certain_sign(here_)) return;
  if (changes && is_wanted()) {
    const ZeroBracket narrow = narrow_to_zero(signal_, wide);
    if (std::isnan(narrow.after.value)) {
      edge_ = narrow;
      return ahead_.clear();
    }
    report({wide, narrow});
  }
  if (changes) halvings_since_zero_ = 0;
  side_ = wide.after;
  has_left_zero_ |= side_.value != 0;
}

bool ZeroSearch::has_certain_sign(const EventSample& at) {
  // The next step starts from the sign at this one's end, whatever its size.
  if (at.value == 0 || at.t == signal_.end().t) return true;
  if (std::abs(at.value) <= signal_.noise(at)) return false;
  if (has_left_zero_ || s_ == 1) return true;
  // Where the function leaves 0 with no slope, the dense state's error can give it the wrong sign
  // at first. The step's polynomial has a much larger error, so it agrees only with a true sign,
  // unless it is a straight line. Their errors can be equal by chance at one time, but not at two.
  const double earlier = std::lerp(signal_.start().t, at.t, 0.25);
  return polynomial_agrees(at.t, at.value) &&
         polynomial_agrees(earlier, signal_.value(Source::dense, earlier));
}

bool ZeroSearch::polynomial_agrees(double t, double value) {
  return std::abs(signal_.value(Source::polynomial, t) - value) <= std::abs(value) / 2;
}

bool ZeroSearch::is_wanted() const {
  return side_.value != 0 && signal_.event().direction != sign_of(side_.value);
}

void ZeroSearch::report(const LocatedZero& zero) {
  zeros_.push_back(zero);
  if (!signal_.event().stop) return;
  ahead_.clear();
  edge_.reset();
  obstacle_.reset();
}

}  // namespace hbvm
