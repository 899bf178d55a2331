#include "formula/interval.hpp"

#include <algorithm>
#include <cmath>
#include <limits>
#include <numbers>

namespace hbvm {
namespace {

using enum Operation;
using std::numbers::pi;

constexpr double infinity = std::numeric_limits<double>::infinity();
constexpr double not_a_number = std::numeric_limits<double>::quiet_NaN();
constexpr Interval everything{-infinity, infinity}, nothing{not_a_number, not_a_number};

bool is_empty(Interval a) { return std::isnan(a.low); }
bool is_point(Interval a) { return a.low == a.high; }
bool holds(Interval a, double x) { return a.low <= x && x <= a.high; }
bool holds_whole_number(Interval a) { return std::floor(a.high) >= a.low; }
Interval point(double x) { return {x, x}; }

Interval magnitude(Interval a) {
  return {std::max({0.0, a.low, -a.high}), std::max(-a.low, a.high)};
}

Interval cut(Interval a, double low, double high) {
  if (a.high < low || a.low > high) return nothing;
  return {std::max(a.low, low), std::min(a.high, high)};
}

// The range of a function that is monotone on a.
template <class F>
Interval at_ends(Interval a, F f) {
  return hull(point(f(a.low)), point(f(a.high)));
}

Interval at_ends(Operation operation, Interval a) {
  return at_ends(a, [=](double x) { return compute(operation, x, 0); });
}

// The range of a function that is monotone in each argument while the other is fixed.
template <class F>
Interval at_corners(Interval a, Interval b, F f) {
  const auto along_a = [&](double y) { return at_ends(a, [&](double x) { return f(x, y); }); };
  return is_point(b) ? along_a(b.low) : hull(along_a(b.low), along_a(b.high));
}

Interval at_corners(Operation operation, Interval a, Interval b) {
  return at_corners(a, b, [=](double x, double y) { return compute(operation, x, y); });
}

Interval sum(Interval a, Interval b) {
  const double low = a.low + b.low, high = a.high + b.high;
  if (std::isnan(low) && std::isnan(high)) return nothing;
  return {std::isnan(low) ? -infinity : low, std::isnan(high) ? infinity : high};
}

Interval product(Interval a, Interval b) {
  return at_corners(b, a, [](double x, double y) { return x == 0 || y == 0 ? 0 : x * y; });
}

Interval quotient(Interval a, Interval b) {
  if (holds(b, 0)) return product(a, everything);
  return at_corners(a, b, [](double x, double y) { return x / y; });
}

Interval raised(Interval base, Interval exponent) {
  if (!holds_whole_number(exponent) || base.low > 0) {
    return at_corners(power, cut(base, 0, infinity), exponent);
  }
  if (!is_point(exponent)) {
    // A negative base has powers of either sign, at the whole exponents.
    const Interval size = at_corners(power, magnitude(base), exponent);
    return base.low < 0 ? Interval{-size.high, size.high} : size;
  }
  const double half = exponent.low / 2;
  if (half == std::floor(half)) return at_corners(power, magnitude(base), exponent);
  return half < 0 && holds(base, 0) ? everything : at_corners(power, base, exponent);
}

// The sine or cosine, which has a maximum at `crest`.
Interval wave(Operation operation, Interval a, double crest) {
  if (!(a.high - a.low < 2 * pi)) return {-1, 1};
  const auto passes = [&](double phase) {
    return holds_whole_number({(a.low - phase) / (2 * pi), (a.high - phase) / (2 * pi)});
  };
  const Interval ends = at_ends(operation, a);
  return {passes(crest + pi) ? -1 : ends.low, passes(crest) ? 1 : ends.high};
}

Interval tangent(Interval a) {
  const Interval ends{std::tan(a.low), std::tan(a.high)};
  return a.high - a.low < pi && ends.low <= ends.high ? ends : everything;
}

// Between its jumps, mod(a, b) is a − n·b for one whole n.
Interval remainder(Interval a, Interval b) {
  const Interval widest = hull(b, point(0));
  if (holds(b, 0) || !std::isfinite(a.high - a.low) || !std::isfinite(b.high - b.low)) {
    return widest;
  }
  const Interval n =
      at_corners(a, b, [](double x, double y) { return std::round((x - compute(mod, x, y)) / y); });
  // Beyond this, neighbouring values of n can round to the same number.
  constexpr double largest_exact = 0x1p50;
  return is_point(n) && std::abs(n.low) < largest_exact ? at_corners(mod, a, b) : widest;
}

bool holds_pole_of_gamma(Interval a) { return holds_whole_number(cut(a, -infinity, 0)); }

// Whether derivative number n + 1 of log |Γ| keeps its sign on a, for an even n, where it rises.
bool polygamma_keeps_sign(double n, Interval a) {
  return compute(polygamma, n, a.low) > 0 || compute(polygamma, n, a.high) < 0;
}

// Between poles |Γ| is convex, so it is largest at an end.
Interval gamma_range(Interval a) {
  if (holds_pole_of_gamma(a)) return everything;
  const Interval ends = at_ends(gamma, a);
  if (a.high < 0) return polygamma_keeps_sign(0, a) ? ends : hull(ends, point(0));
  constexpr double lowest_at = 1.4616321449683623;
  return holds(a, lowest_at) ? hull(ends, point(std::tgamma(lowest_at))) : ends;
}

// Between poles it rises for an even n. For an odd n it is positive and convex.
Interval polygamma_range(double n, Interval a) {
  if (holds_pole_of_gamma(a)) return everything;
  const Interval ends = at_corners(polygamma, point(n), a);
  const bool is_monotone = std::fmod(n, 2) == 0 || a.low > 0 || polygamma_keeps_sign(n + 1, a);
  return is_monotone ? ends : hull(ends, point(0));
}

}  // namespace

Interval hull(Interval a, Interval b) {
  // Every comparison with an empty b is false, which leaves a.
  if (is_empty(a)) return b;
  return {b.low < a.low ? b.low : a.low, b.high > a.high ? b.high : a.high};
}

Interval enclose_choice(Interval test, Interval positive, Interval otherwise) {
  if (is_empty(test)) return nothing;
  if (test.low > 0) return positive;
  return test.high <= 0 ? otherwise : hull(positive, otherwise);
}

Interval enclose(Operation operation, Interval a, Interval b) {
  if (operation == if_positive) return enclose_choice(a, b, point(0));
  if (operation == unless_positive) return enclose_choice(a, point(0), b);
  if (is_empty(a) || is_empty(b)) return nothing;
  if (operation == add) return sum(a, b);
  if (operation == multiply) return product(a, b);
  if (is_point(a) && is_point(b)) return point(compute(operation, a.low, b.low));
  switch (operation) {
    case divide:
      return quotient(a, b);
    case power:
      return raised(a, b);
    case sin:
      return wave(sin, a, pi / 2);
    case cos:
      return wave(cos, a, 0);
    case tan:
      return tangent(a);
    case asin:
    case acos:
      return at_ends(operation, cut(a, -1, 1));
    case log:
      return at_ends(log, cut(a, 0, infinity));
    case atan2:
      return holds(a, 0) && b.low <= 0 ? Interval{-pi, pi} : at_corners(atan2, a, b);
    case abs:
      return magnitude(a);
    case cosh:
    case sech:
      return at_ends(operation, magnitude(a));
    case min:
      return {std::min(a.low, b.low), std::min(a.high, b.high)};
    case max:
      return {std::max(a.low, b.low), std::max(a.high, b.high)};
    case mod:
      return remainder(a, b);
    case gamma:
      return gamma_range(a);
    case polygamma:
      return polygamma_range(a.low, b);
    case atan:
    case sinh:
    case tanh:
    case exp:
    case erf:
    case step:
    case sign:
    case floor:
      return at_ends(operation, a);
    default:
      return everything;
  }
}

}  // namespace hbvm
