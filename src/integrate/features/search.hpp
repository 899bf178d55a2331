#pragma once

#include <optional>
#include <span>

#include "base/function_ref.hpp"
#include "formula/bounds.hpp"

// Searches through a function of one variable that are led by its bounds, so that nothing is too
// narrow to be found. `to` may lie on either side of `from`.
namespace hbvm {

// Bounds of the function between two points, in either order; its value if they are the same.
using RangeBetween = FunctionRef<Interval(double, double)>;

// The first point after `from` at which a piecewise constant function has another value, to within
// `resolution` or else to the last bit. Where the bounds never settle, as those of x − x, it goes
// by the values at about a thousand points.
std::optional<double> first_change(RangeBetween range, double from, double to, double resolution);

// Of a function that is the logarithm of some factor: the place of a peak that is too narrow for a
// step's nodes to see. A pole is no such peak, since it is felt from afar.
std::optional<double> hidden_peak(RangeBetween height, double from, double to);

// Whether the bounds over the whole step leave room for such a peak.
bool may_hide_peak(Interval height);

// Of several such functions, which are bounded together: a place at which a step may end without
// hiding a peak of any, if it cannot end at `to`. No step is cut to less than `least`.
std::optional<double> first_hidden_peak(
    int count, FunctionRef<std::span<const Interval>(double, double)> heights, double least,
    double to);

// The first fraction of a step that can be told from its start.
double least_fraction(double t, double h);

// The greatest value, found to within `slack`, and its place. Only values above `least` are sought.
struct Summit {
  double at = 0;
  double value = 0;
  bool is_pole = false;
};
Summit highest_point(RangeBetween range, double from, double to, double least, double slack);

}  // namespace hbvm
