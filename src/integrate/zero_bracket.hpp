#pragma once

#include "integrate/event_signal.hpp"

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

// A stored state differs a little from the dense one. Given a zero's bracket before and after
// narrowing, returns the time within the first at which the stored state has that zero.
double time_of_stored_zero(EventSignal& signal, const ZeroBracket& wide, const ZeroBracket& narrow);

}  // namespace hbvm
