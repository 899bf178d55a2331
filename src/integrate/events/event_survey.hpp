#pragma once

#include <vector>

#include "integrate/events/chebyshev_grid.hpp"
#include "integrate/events/event_bounds.hpp"
#include "integrate/events/event_signal.hpp"

namespace hbvm {

// Samples of an event's function over a stretch of a step, and what they prove about its zeros.
// Gap i lies between the samples i and i + 1.
class EventSurvey {
 public:
  explicit EventSurvey(int s);  // of the method

  // Whether the signal's step may hold a zero or a NaN. It asks only for the step's polynomial.
  bool may_hold_event(EventSignal& signal);

  // The ends may be samples of this survey.
  void take(EventSignal& signal, EventSignal::Source source, const EventSample& from,
            const EventSample& to);

  int gaps() const { return grid_.gaps(); }
  EventSample& operator[](int i) { return samples_[i]; }

  // Must come between take() and the questions below, once no value is NaN.
  void analyse();

  // The size of what the samples may have missed.
  double unresolved() const;

  // The noise that shows in the values themselves: a difference of nearly equal terms has only a
  // few bits, and moves in stairs that a change in the last bits of its inputs does not climb.
  double visible_noise() const;

  // Whether a polynomial through the samples follows the function.
  bool is_resolved() const;

  // The range of the values; whether they all keep well away from 0 for that range; and the two
  // gaps beside the one that comes nearest.
  double spread() const { return high_ - low_; }
  bool is_far_from_zero() const;
  std::pair<int, int> around_nearest() const;

  // Whether a closer look at a function far from 0 still shows as much as a narrow peak would.
  bool may_be_peak(double spread_before) const;

  // Of a resolved function: whether a gap has no zero, even if the values are off by the margin;
  // and whether the signs at its ends tell all that the noise lets one know.
  bool is_clear(int gap, double margin = 0) const;
  bool is_settled(int gap, double noise) const;

  // For the bounds of a formula. With errors, if the samples are of the step's polynomial.
  void find_courses(EventSignal::Source source, std::vector<EventBounds::Course>& out) const;

 private:
  double nearest() const;
  double sag(int gap) const;
  double error_of_polynomial(const ChebyshevGrid::Values& tails) const;
  bool bounds_keep_sign(EventBounds& bounds, int first, int last) const;

  int s_;
  ChebyshevGrid grid_;
  std::vector<EventSample> samples_;
  ChebyshevGrid::Values values_{}, tails_{}, curvatures_{};
  double low_ = 0, high_ = 0;
  std::vector<EventBounds::Course> courses_;
};

}  // namespace hbvm
