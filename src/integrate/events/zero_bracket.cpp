#include "integrate/events/zero_bracket.hpp"

#include <algorithm>
#include <cmath>
#include <utility>

namespace hbvm {
namespace {

using Source = EventSignal::Source;
using End = ZeroBracket::End;

// 53 halvings reach the rounding of t, and at least every fourth iteration makes one, apart from
// the first looks behind an exact 0. So this cap cannot be met.
constexpr int secants_per_halving = 3;
constexpr int most_iterations = 300;

// Each look behind an exact 0 goes this much further back than the last.
constexpr double look_back_growth = 16;

// The zero of a slightly different state lies so near that two secant steps usually reach it.
constexpr int most_corrections = 5;

double secant(const End& a, const End& b) {
  return b.t - b.value / (b.value - a.value) * (b.t - a.t);
}

// Secant steps that stay inside the bracket, with a bisection whenever they fail to halve it.
template <class Unchanged>
ZeroBracket narrow(EventSignal& signal, ZeroBracket bracket, Unchanged is_unchanged) {
  auto& [before, after] = bracket;
  const double least_move = signal.resolution();
  const double forwards = std::copysign(1.0, after.t - before.t);
  End older = before, newer = after;
  double look_back = least_move, width_to_halve = INFINITY;
  for (int iteration = 0, secants = 0; iteration < most_iterations; ++iteration) {
    const double width = std::abs(after.t - before.t);
    if (width <= 2 * least_move) break;
    if (width <= width_to_halve / 2) {
      width_to_halve = width;
      secants = 0;
    }
    double back = forwards * (after.t - secant(older, newer));
    if (after.value == 0) {  // The function may have been 0 for a while, and the arrival counts.
      back = std::min(look_back, width / 2);
      look_back *= look_back_growth;
    } else if (std::isnan(after.value) || !(back >= 0 && back <= width) ||
               ++secants > secants_per_halving) {
      back = width / 2;
    }
    // A move of the least size steps over a zero that the secant has all but reached.
    const double t = after.t - forwards * std::clamp(back, least_move, width - least_move);
    older = std::exchange(newer, {t, signal.value(Source::dense, t)});
    (is_unchanged(newer.value) ? before : after) = newer;
  }
  return bracket;
}

}  // namespace

ZeroBracket narrow_to_zero(EventSignal& signal, ZeroBracket bracket) {
  const double side = std::copysign(1.0, bracket.before.value);
  return narrow(signal, bracket, [side](double value) { return side * value > 0; });
}

ZeroBracket narrow_to_edge(EventSignal& signal, ZeroBracket bracket) {
  return narrow(signal, bracket, [](double value) { return !std::isnan(value); });
}

double LocatedZero::time_for(FunctionRef<double(double t)> value) const {
  End best{time(), value(time())};
  // No better can be had than the change across the narrow bracket, which is large at a jump.
  const double attainable = std::abs(narrow.after.value - narrow.before.value);
  double slope = (wide.after.value - wide.before.value) / (wide.after.t - wide.before.t);
  for (int i = 0; i < most_corrections && std::abs(best.value) > 2 * attainable; ++i) {
    const double t = best.t - best.value / slope;
    if (!(std::min(wide.before.t, wide.after.t) < t && t < std::max(wide.before.t, wide.after.t)))
      break;
    const End next{t, value(t)};
    if (!(std::abs(next.value) < std::abs(best.value))) break;
    slope = (next.value - best.value) / (next.t - best.t);
    best = next;
  }
  return best.t;
}

}  // namespace hbvm
