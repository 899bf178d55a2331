#pragma once

#include "base/function_ref.hpp"
#include "integrate/events/event_signal.hpp"

namespace hbvm {

// Two times, in the run's order, between which an event's function changes, and its values there.
struct ZeroBracket {
  struct End {
    double t = 0;
    double value = 0;
  };
  End before, after;
};

// Narrows down, to the rounding of t, where the dense value loses the sign that it has before. It
// may change sign there, become 0, or become NaN.
ZeroBracket narrow_to_zero(EventSignal& signal, ZeroBracket bracket);

// The same for where it becomes NaN, as it is after.
ZeroBracket narrow_to_edge(EventSignal& signal, ZeroBracket bracket);

// A zero of the dense value: the bracket in which it was isolated, and the same after narrowing.
struct LocatedZero {
  ZeroBracket wide, narrow;

  double time() const { return narrow.after.t; }

  // The states that a user sees differ from the dense ones, below the tolerance. Given the value
  // at such states, returns the time within the wide bracket at which that is 0.
  double time_for(FunctionRef<double(double t)> value) const;
};

}  // namespace hbvm
